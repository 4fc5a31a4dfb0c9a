"""The peer for HTTP: a FastAPI route that does nothing but call KenLM's `score`."""

import kenlm
from fastapi import FastAPI
from pydantic import BaseModel

from corpora import BOOKS_BUNDLE

app = FastAPI()
model = kenlm.Model(str(BOOKS_BUNDLE / "ngram.arpa"))


class Hypothesis(BaseModel):
    text: str
    score: float


class Request(BaseModel):
    hypotheses: list[Hypothesis]


class Prefixes(BaseModel):
    prefixes: list[str]


@app.post("/v1/sessions/{session}/prefixes")
async def prefixes(session: str, request: Prefixes) -> list[float]:
    return [model.score(text, eos=False) for text in request.prefixes]


@app.post("/v1/sessions/{session}/rescore")
async def rescore(session: str, request: Request) -> list[float]:
    return [model.score(hypothesis.text) for hypothesis in request.hypotheses]

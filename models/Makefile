# The bundles that the benchmarks measure. Run `make bundles` in the project's root.
MULTISPAN ?= multispan
MULTISPAN_DATA ?= ../../shared/data
DEV := $(foreach set,dev_clean dev_other,$(MULTISPAN_DATA)/librispeech-10best/$(set).jsonl.gz)

all: books/manifest.json shard/manifest.json earnings/manifest.json demo/manifest.json

books/manifest.json:
	$(MULTISPAN) train $(MULTISPAN_DATA)/books --out books --method topic-tree --method joint-chain
	$(MULTISPAN) tune $(DEV) --model books

shard/manifest.json:
	$(MULTISPAN) train $(MULTISPAN_DATA)/books/books-0.jsonl.xz --out shard --method topic-maxent

earnings/manifest.json:
	$(MULTISPAN) train $(MULTISPAN_DATA)/earnings/corpus.jsonl.xz --out earnings

demo/manifest.json:
	$(MULTISPAN) demo --out demo

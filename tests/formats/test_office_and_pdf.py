"""Each kind of document gives its prose, once."""

import io
import zipfile
from importlib.util import find_spec

import pytest
from pypdf import PdfWriter

from multispan import InputError
from multispan.formats.corpora.documents import read_documents
from support import cli, lacking, write


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def office(**parts):
    members = {name.replace("_", "/") + ".xml": f"<x>{xml}</x>" for name, xml in parts.items()}
    return zipped({"[Content_Types].xml": "<Types/>", **members})


def pdf(content):
    font = "<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/Contents 4 0 R/Resources<</Font<</F {font}>>>>>>",
        f"<</Length {len(content)}>>\nstream\n{content}\nendstream",
    ]
    text, table = "%PDF-1.4\n", "xref\n0 5\n0000000000 65535 f \n"
    for number, own in enumerate(objects, 1):
        table += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{own}\nendobj\n"
    return f"{text}{table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n{len(text)}\n%%EOF\n"


ONE, TWO = "<w:p><w:t>Rosé pumps</w:t></w:p>", "<w:p><w:t>feed tanks</w:t></w:p>"
BOX = f"<w:p><mc:Choice>{ONE}</mc:Choice><mc:Fallback>{ONE}</mc:Fallback><w:t>feed</w:t><w:cr/>"
FILES = {
    "box.docx": office(word_document=f"{BOX}<w:t>tanks</w:t><w:moveFrom>{TWO}</w:moveFrom></w:p>"),
    "online.docx": office(word_document2=ONE + TWO),
    "deck.pptx": office(
        ppt_slides_slide10=TWO, ppt_slides_slide2=f"{ONE}<a:fld><a:t>2</a:t></a:fld>"
    ),
    "stored.zip": zipped({"a.docx": office(word_document=ONE), "b": office(word_document=TWO)}),
    "pad.rtf": b"{\\rtf1\\ansi Ros\xe9 pumps\\par feed tanks}\r\n\0",
    "old.html": b"<meta charset=iso-8859-1><header>Ros\xe9</header>"
    b"<main>pu&shy;mps</main>feed<hr>tanks",
    "report.pdf": pdf("BT /F 9 Tf 9 99 Td (Ros\\351 pumps feed tan-) Tj 0 -20 Td (ks) Tj ET"),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.filterwarnings("ignore:.*old.html is not UTF-8")
def test_a_document_gives_its_prose_once(tmp_path, name):
    found = " ".join(read_documents(write(tmp_path / name, FILES[name])))
    assert found.split() == ["Rosé", "pumps", "feed", "tanks"]


def test_a_scan_as_context_is_a_warning(tmp_path, model):
    scan, said = (
        write(tmp_path / "scan.pdf", pdf("0 0 m 9 9 l S")),
        write(tmp_path / "a.txt", "Aye."),
    )
    done = cli("repair", said, "--model", model.path, "--context", scan)
    assert done.stdout == "Aye." and "if it is a scan, run OCR" in done.stderr


@pytest.mark.parametrize("algorithm", ["RC4-128", "AES-128", "AES-256"])
def test_an_encrypted_pdf_is_read_unless_it_needs_a_password(tmp_path, algorithm):
    if not find_spec("cryptography"):
        lacking("cryptography")
    for name, password in (("open.pdf", ""), ("locked.pdf", "secret")):
        writer = PdfWriter(clone_from=write(tmp_path / "plain.pdf", FILES["report.pdf"]))
        writer.encrypt(password, "the owner's", algorithm=algorithm)
        writer.write(tmp_path / name)
    assert "pumps feed tanks" in next(read_documents(tmp_path / "open.pdf"))
    with pytest.raises(InputError, match="needs a password"):
        next(read_documents(tmp_path / "locked.pdf"))

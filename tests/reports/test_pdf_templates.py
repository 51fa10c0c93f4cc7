"""Marks, users' text, blanks, and the templates that a book overrides."""

import json
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import typst

from reconcile.accounting.units import Month
from reconcile.errors import Refused, Unavailable
from reconcile.operations.book.book import open_book
from reconcile.operations.closing.close import CloseRequest, preview
from reconcile.rendering import pdf
from reconcile.rendering.pdf import PRINTABLE, refuse_packages
from reconcile.reports.filing.documents import packaged_templates, template_data
from tests.support import WORKED
from tests.support.pdfs import SIGNED, filed, marks, override, pages, part, pdf_pages, worked_with

PDFS = ("filing.pdf", "tariff-sheets.pdf")


def test_every_page_of_a_draft_or_a_superseded_filing_is_marked(worked):
    override(worked, "letter.typ", "#set page(foreground: none, background: none)\nOne #pagebreak() Two")
    worked("close", "--effective", "2025-06", "--preview", "--out", worked.root / "draft")
    worked.close("2025-06")
    closed = {name: filed(worked, "2025-06", name) for name in PDFS}
    worked("reopen", "--effective", "2025-06", "--reason", "A late invoice")
    for name in PDFS:
        count = len(closed[name])
        assert all(f"Page {number} of {count}" in text for number, text in enumerate(closed[name], 1))
        assert not re.search("DRAFT|SUPERSEDED", " ".join(closed[name]))
        assert ["DRAFT" in text for text in pages(worked.root / "draft" / name)] == [True] * count
        assert ["SUPERSEDED" in text for text in filed(worked, "2025-06-superseded-1", name)] == [True] * count
        assert all(sorted(page.mediabox[2:]) == [612, 792] for page in pdf_pages(worked.root / "draft" / name))


def test_the_ledgers_head_is_on_the_schedules_only(worked):
    worked.close("2025-06")
    head = json.loads((worked.folder / "filings/2025-06/manifest.json").read_text())["ledger_head"]
    [page] = [text for text in filed(worked, "2025-06") if head["hash"] in text]
    assert "Schedule 1. " in page
    assert f"entry {head['entry']}," in page


def test_users_text_prints_as_typed(worked):
    typed = r"""=1+1 #x <b> & *y* -- "z" 'q' \n $a$ @b // Łódź"""
    worked_with(worked, f"filing.signer = {json.dumps(typed)}")
    result = worked("close", "--effective", "2025-06", "--rate", "RSCP=0", "--reason", typed)
    letter, clean, redlined, *_ = filed(worked, "2025-06")
    assert (letter.count(typed), clean.count(typed), redlined.count(typed)) == (2, 1, 1)
    assert "boxes" not in result.text


def test_what_is_not_set_is_a_blank_and_a_warning(worked):
    warning = worked("close", "--effective", "2025-06").text
    assert (
        "filing.tariff, filing.docket, filing.signer, filing.signer_title, filing.address, filing.revision" in warning
    )
    [leaf] = filed(worked, "2025-06", "tariff-sheets.pdf")
    assert re.search(r"Company _+ _+ Revised Leaf No. 54 Superseding _+ Leaf", leaf)
    assert re.search(r"Issued by _+, _+ _+ Filed .* Docket No. _+", leaf)


def test_characters_that_the_fonts_are_missing_warn_and_do_not_stop_a_close(worked):
    worked_with(worked, *SIGNED, "filing.revision = 1", 'filing.addressee = "電力"')
    said = worked("close", "--effective", "2025-06").text
    assert "filing.addressee may print as empty boxes (U+96FB, U+529B)" in said
    assert "blanks" not in said


def test_the_fonts_have_every_character_that_gets_no_warning():
    characters = [chr(code) for first, last in PRINTABLE for code in range(first, last + 1)]
    text = " ".join(f"a{character}" for character in characters if character.isprintable())
    # This standard makes a missing character an error.
    typst.compile(
        b"#sys.inputs.text", sys_inputs={"text": text}, ignore_system_fonts=True, pdf_standards="a-2b", timestamp=0
    )


def test_a_close_keeps_its_wording_and_the_next_redline_shows_the_rewording(worked):
    leaf = packaged_templates()["form-leaf.typ"]
    override(worked, "form-leaf.typ", leaf.replace("#tax-clause(sheet)", "Taxes are *already included* here."))
    worked.close("2025-06")
    override(worked, "form-leaf.typ", leaf.replace("#tax-clause(sheet)", "Taxes are *fully included* here."))
    worked("import", WORKED / "postings-next.csv")
    worked.close("2025-09")

    worked("filing", "--effective", "2025-06", "--out", worked.root / "again")
    for name in PDFS:
        assert (worked.root / "again" / name).read_bytes() == (worked.folder / "filings/2025-06" / name).read_bytes()
    assert "Taxes are already included here." in part(filed(worked, "2025-06"), "Attachment A: ")
    deleted, inserted = marks(pdf_pages(worked.folder / "filings/2025-09/filing.pdf")[2])
    assert "already" in deleted
    assert "fully" in inserted
    assert "included" not in deleted + inserted


def test_another_process_prints_the_same_bytes(worked):
    override(worked, "letter.typ", "Today is #datetime.today().display().")
    arguments = ["close", "--effective", "2025-06", "--preview", "--out"]
    worked(*arguments, worked.root / "one")
    program = "import sys; from reconcile.cli.main import main; sys.exit(main(sys.argv[1:]))"
    subprocess.run(
        [sys.executable, "-c", program, *arguments, worked.root / "two", "--book", worked.folder], check=True
    )
    for name in (*PDFS, "tariff-sheets.docx", "tariff-sheets-redline.docx"):
        assert (worked.root / "one" / name).read_bytes() == (worked.root / "two" / name).read_bytes()
    assert "Today is 2025-05-16." in pages(worked.root / "one/filing.pdf")[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("#filing.dokcet", '"dokcet"'),
        ("#strong[Unfinished", "unclosed delimiter"),
        ('#read("book.toml")', "file not found"),
        ('#read("../book.toml")', "root"),
        ("#listed(3)", "letter.typ, line 3"),
    ],
)
def test_a_broken_template_stops_the_close(worked, line, message):
    override(worked, "letter.typ", f'#import "style.typ": *\n\n{line}\n')
    result = worked("close", "--effective", "2025-06", status=1)
    assert result.codes == ["template_error"]
    assert "letter.typ, line 3" in result.text and message in result.text
    assert not worked.month("RSCP", "2025-02")["closed"]


def test_a_package_is_refused_before_typst_sees_it():
    refuse_packages({"letter.typ": '// #import "@preview/example:0.1.0"\nWrite to "rates@example.com".'})
    with pytest.raises(Refused, match=r"letter.typ, line 2, .* @preview/example:0.1.0"):
        refuse_packages({"letter.typ": 'Text\n#import "@preview/example:0.1.0": *'})


def names_in(data):
    if isinstance(data, dict):
        return set(data).union(*map(names_in, data.values()))
    return set().union(*map(names_in, data)) if isinstance(data, list) else set()


def test_the_manual_names_every_template_and_all_their_data(worked):
    order = ("[[order]]", 'docket = "ER11111111"', 'service = "CIEP"', 'from = "2025-06"', 'until = "2025-08"')
    worked_with(worked, "charge.loss_factors = { secondary = 1.1 }", *order)
    data = template_data(preview(open_book(worked.folder), CloseRequest(Month("2025-06"))).filing)
    data["titles"] = None  # Its keys are the names of deferrals.
    manual = (Path(__file__).parents[2] / "docs/tariff-and-letter.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w.-]+)`", manual.partition("## The templates")[2])
    assert (names_in(data) | set(packaged_templates())) - set(named) == set()


def test_a_server_prints_and_refuses_the_same_in_a_process_apart(monkeypatch):
    files = {"a.typ": '#sys.inputs.word #read("b.bin", encoding: none).len()', "b.bin": b"\xff", "bad.typ": "\n#oops"}
    here = pdf.typeset(files, "a.typ", {"word": "Muñoz"})
    monkeypatch.setattr(pdf, "_is_apart", threading.Event())
    monkeypatch.delattr(typst, "compile")
    pdf.typeset_apart()
    assert pdf.typeset(files, "a.typ", {"word": "Muñoz"}) == here
    with pytest.raises(Refused, match=r"bad.typ, line 2, .*oops"):
        pdf.typeset(files, "bad.typ", {})
    monkeypatch.setattr(pdf.typesetter, "__file__", "a program that is not there")
    with pytest.raises(Unavailable):
        pdf.typeset(files, "a.typ", {})


def test_a_file_that_cannot_be_written_apart_is_not_taken_for_lack_of_memory(monkeypatch):
    monkeypatch.setattr(pdf, "_is_apart", threading.Event())
    pdf.typeset_apart()
    with pytest.raises(FileNotFoundError):
        pdf.typeset({"a.typ": "Text", "no folder/b.bin": b"0"}, "a.typ", {})

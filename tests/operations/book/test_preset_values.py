"""A book keeps its preset values when a later release changes one, until a person accepts the newer value.

The worked example opens at 800,000.00, adds 120,000.00 a month, and earns 6% a year. Its preset assumes that interest
accrues on the average balance; the later release here assumes the opening balance.
"""

import shutil
from dataclasses import fields
from importlib.resources import as_file

import pytest

from reconcile.accounting.settings import ChargeTerms
from reconcile.accounting.units import Month
from reconcile.errors import Refused
from reconcile.operations.audit_trail import history
from reconcile.operations.book import settings
from reconcile.operations.book.book import open_book
from reconcile.operations.book.editing import accept_newer_values
from reconcile.operations.closing import checks
from reconcile.operations.closing.approving import approve, preparations
from reconcile.settings.schema import Schema
from reconcile.settings.stored import StoredSettings, from_stored, to_stored
from reconcile.subledgers.registry import SCHEMA
from tests.released_books.test_released_books import FORMATS, unpacked
from tests.support import WORKED
from tests.support.people import by, require_approval, token_of
from tests.web.office import Office, hidden, words

OPENING = '"interest.balance" = { value = "opening", assumed = "A later reading of the filings" }'
ON_AVERAGE, ON_OPENING = "4300.00", "4000.00"  # 860,000 and 800,000, x 6% / 12


@pytest.fixture
def later_release(tmp_path, monkeypatch):
    """Installs a release whose presets all have some more lines, or another rate of sales tax since 2018."""

    def install(*lines, sales_tax="6.625"):
        folder = tmp_path / "presets"
        with as_file(SCHEMA.preset_folder) as packaged:
            shutil.copytree(packaged, folder, dirs_exist_ok=True)
        common = (folder / "common.toml").read_text().replace("6.625", sales_tax)
        (folder / "common.toml").write_text("\n".join([common, *lines]))
        later = Schema(SCHEMA.subledger_sections, SCHEMA.additions, preset_folder=folder)
        for module in (settings, checks):
            monkeypatch.setattr(module, "SCHEMA", later)

    return install


def february(desk):
    return desk.month("RSCP", "2025-02")["interest"]


def settings_entries(desk):
    return [entry for entry in history(open_book(desk.folder)) if entry.type == "settings"]


def test_a_changed_preset_moves_nothing_until_it_is_accepted(worked, later_release):
    assert "newer" not in worked("status").text + worked("settings").text
    later_release(OPENING)
    assert february(worked) == ON_AVERAGE
    assert "interest.balance" in worked("status").text
    assert 'interest.balance "average" "opening"' in worked("settings").text
    worked.configure("review.forecast_percent = 30")
    worked.post("2025-04,RSCP,admin_cost,1")
    assert february(worked) == ON_AVERAGE

    assert 'interest.balance "average" "opening"' in worked("settings", "--accept-newer").text
    assert february(worked) == ON_OPENING
    assert 'interest.balance from "average" to "opening"' in worked("history").text
    assert "newer" not in worked("status").text + worked("settings").text
    recorded = len(settings_entries(worked))
    worked("settings", "--accept-newer")
    assert len(settings_entries(worked)) == recorded


def test_accepting_moves_only_the_open_months(worked, later_release):
    worked.close("2025-06")
    worked("import", WORKED / "postings-next.csv")
    later_release(OPENING)
    assert worked.month("RSCP", "2025-05")["interest"] == "6173.84"  # (1,174,767.61 + 60,000) x 6% / 12
    worked("settings", "--accept-newer")
    assert (february(worked), worked.month("RSCP", "2025-05")["interest"]) == (ON_AVERAGE, "5873.84")
    worked("verify")


def test_a_value_that_book_toml_overrides_is_kept_for_when_the_line_is_removed(worked, later_release):
    original = (worked.folder / "book.toml").read_text()
    worked.configure('interest.balance = "average"')
    worked.post("2025-04,RSCP,admin_cost,1")
    later_release(OPENING)
    (worked.folder / "book.toml").write_text(original)
    assert february(worked) == ON_AVERAGE


def sales_tax(desk):
    with open_book(desk.folder).reading() as session:
        return str(session.settings.sales_tax_percent(Month("2025-06")))


def test_a_changed_sales_tax_moves_nothing_until_it_is_accepted(worked, later_release):
    later_release(sales_tax="7.5")
    assert sales_tax(worked) == "6.625" and "sales_tax" in worked("status").text
    assert "7.5 from 2018-01" in worked("settings", "--accept-newer").text
    assert sales_tax(worked) == "7.5" and "newer" not in worked("status").text


def test_a_changed_default_does_not_move_a_declared_charge(monkeypatch):
    text = b"""preset = "pseg"
        first_month = "2025-02"
        deferral = [{ name = "SCC", title = "SCC", schedule.effective_months = 1, charge.cap_per_kwh = 0.01 }]"""
    recorded = settings.read_settings(text)
    [declaration] = (field.metadata["about"] for field in fields(ChargeTerms) if field.name == "cap_includes_tax")
    monkeypatch.setitem(vars(declaration), "default", True)
    monkeypatch.setattr(settings, "SCHEMA", Schema(SCHEMA.subledger_sections, SCHEMA.additions))
    assert settings.read_settings(text).terms[0].charge.cap_includes_tax
    assert settings.read_settings(text, recorded) == recorded


def test_a_released_book_keeps_the_accounts_that_only_a_declared_deferral_took_from_its_preset(later_release):
    text = b"""preset = "pseg"
        first_month = "2025-02"
        accounts.regulatory_asset.RSCP = "182.310"
        deferral = [{ name = "SET-ASIDE", title = "Set aside" }]"""
    as_released = to_stored(settings.read_settings(text)).model_dump(exclude={"preset_values", "preset_sales_tax"})
    later_release('"accounts.regulatory_asset" = { value = "186", source = "A later chart" }')
    kept = settings.read_settings(text, from_stored(SCHEMA, StoredSettings(**as_released)))
    assert kept.on(Month("2025-02"), "SET-ASIDE").accounts.regulatory_asset == {"SET-ASIDE": "182.3"}


def test_a_new_book_or_another_preset_has_the_newer_values(worked, later_release):
    later_release(OPENING)
    path = worked.folder / "book.toml"
    assert settings.read_settings(path.read_bytes()).terms[0].interest.balance == "opening"
    path.write_text(path.read_text().replace('"reco"', '"jcpl"'))
    assert february(worked) == ON_OPENING


def test_newer_values_that_contradict_book_toml_are_refused_like_an_edit(worked, later_release):
    later_release('"charge.assessment_factor" = { value = 1.003, source = "A later tariff" }')
    before = settings_entries(worked)
    assert worked("settings", "--accept-newer", status=1).codes == ["settings_conflict"]
    assert settings_entries(worked) == before and february(worked) == ON_AVERAGE


def test_with_approval_it_takes_an_admin_and_a_prepared_close_must_be_prepared_again(worked, later_release):
    require_approval(worked).close("2025-06")
    later_release(OPENING)
    worked("settings")
    worked("settings", "--accept-newer", status=1)
    [prepared] = preparations(book := by(worked, "approver"))
    assert not prepared.changes
    worked.token = token_of(worked, "admin")
    worked("settings", "--accept-newer")
    assert settings_entries(worked)[-1].actor == "admin"
    with pytest.raises(Refused):
        approve(book, prepared.id)


def test_the_page_shows_both_values_and_only_an_admin_accepts_what_was_shown(worked, later_release):
    later_release(OPENING)
    with Office(worked) as office:
        assert 'interest.balance "average" "opening"' in words(office.viewer.get("/settings"))
        seen = hidden(office.admin.get("/settings"), "seen")
        office.preparer.post("/settings/preset", 403, seen=seen)
        with pytest.raises(Refused) as refused:
            accept_newer_values(office.book, "another list")
        assert refused.value.code == "preset_values_changed" and february(worked) == ON_AVERAGE
        assert "Newer preset values" not in words(office.admin.post("/settings/preset", seen=seen))
    assert february(worked) == ON_OPENING


@pytest.mark.parametrize("name", sorted(FORMATS))
def test_a_released_book_keeps_the_values_that_it_recorded(tmp_path, later_release, name):
    later_release(OPENING, sales_tax="7.5")
    desk = unpacked(tmp_path, FORMATS[name])
    book, recorded = open_book(desk.folder), len(settings_entries(desk))
    with book.writing() as session:
        assert {terms.interest.balance for terms in session.settings.terms} == {"average"}
        newer = settings.newer_preset_values(session.settings)
        assert [value.name for value in newer] == ["interest.balance", "sales_tax"]
    assert sales_tax(desk) == "6.625"
    assert len(settings_entries(desk)) == recorded

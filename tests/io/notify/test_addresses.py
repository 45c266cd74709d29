"""Addresses in the plant file, and the real Apprise against a local service."""

import json
import socket
import sys

import pytest

from orcpilot.io.notify.addresses import address, check_addresses
from orcpilot.io.notify.delivery import deliver
from orcpilot.io.notify.wording import Message
from orcpilot.plant.errors import InputError
from orcpilot.plant.files import load_plant, plant_document
from orcpilot.plant.notify import Notify
from tests.rigs.bench import PLANT
from tests.rigs.patience import PATIENCE_S
from tests.rigs.webhook import SECRET, webhook

URL = f"json://127.0.0.1/{SECRET}"


def written(folder, *tables):
    text = plant_document("screw-50kw").text + "".join(f"\n[[notify]]\n{x}\n" for x in tables)
    (folder / "plant.toml").write_text(text, encoding="utf-8")
    return folder / "plant.toml"


@pytest.mark.parametrize(
    ("table", "says"),
    [
        (f'url = "{SECRET}"', "notify[1].url: this is not one Apprise address; write it as SERV"),
        (f'url = "{URL} {URL}"', "not one Apprise address"),
        (f"url = {SECRET}", "not valid TOML"),
        (f'uri = "{URL}', "not valid TOML"),
        (f'url_file = "{URL}"', "give the address itself as url"),
        (f'url = "{URL}"\nurl_env = "A"', "exactly one"),
        (f'url = "{URL}"\npriority = "{URL}"', "notify[1].priority"),
        (f'url = "{URL}"\nrepeat_s = 30', "at least 60"),
        (f'url = "{URL}"\nsummary_at = 07:00:00', "in quotes"),
        (f'url = "{URL}"\nname = "a"\n[[notify]]\nurl = "{URL}"\nname = "a"', "two tables"),
    ],
)
def test_a_bad_table_is_explained_without_its_address(tmp_path, table, says):
    with pytest.raises(InputError) as refusal:
        load_plant(written(tmp_path, table))
    assert says in str(refusal.value) and SECRET not in str(refusal.value)


def test_an_address_comes_from_any_of_three_places_and_is_in_no_dump(tmp_path, monkeypatch):
    monkeypatch.setenv("ADDRESS", URL)
    (tmp_path / "a.url").write_text(f"\ufeff{URL}\r\n", encoding="utf-8")
    tables = (f'url = "{URL}"', 'url_file = "a.url"', 'url_env = "ADDRESS"')
    plant = load_plant(written(tmp_path, *tables))
    assert [*map(address, plant.notify)] == [URL] * 3
    assert SECRET not in f"{plant!r} {plant.model_dump()}"


def test_the_check_names_each_wrong_table():
    tables = [Notify(url=f"jsno://{SECRET}"), Notify(url_file="absent", alarms=["cavitaton"])]
    with pytest.raises(InputError) as refusal:
        check_addresses(PLANT.model_copy(update={"notify": tables}))
    alarms, service, file = str(refusal.value).split("\n")
    assert alarms.startswith("notify[2].alarms:") and alarms.endswith("did you mean cavitation?")
    assert service.startswith("notify[1]: Apprise knows no service") and SECRET not in service
    assert file.startswith("notify[2].url_file: cannot be read")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_address_file_may_be_saved_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "operator.url").write_text("json://127.0.0.1/x\r\n", encoding)
    assert address(Notify(url_file=str(path))) == "json://127.0.0.1/x"


def test_the_check_only_notes_a_variable_that_the_service_may_have():
    (note,) = check_addresses(PLANT.model_copy(update={"notify": [Notify(url_env="UNSET_HERE")]}))
    assert "unchecked" in note


def test_the_command_reports_each_address_by_its_name_and_sends_text_as_text(tmp_path, cli):
    with webhook() as good, webhook() as locked:
        locked.status = 401
        tables = (f'url = "{good.url}?format=html"', f'url = "{locked.url}"\nname = "office"')
        plant = written(tmp_path, *tables)
        plant.write_text(plant.read_text("utf-8").replace(PLANT.title, "<b>Tok</b>"), "utf-8")
        status, out, err = cli("notify", plant, "--json")
    first, second = json.loads(out)["recipients"]
    assert (status, first["sent"], second["name"]) == (1, True, "office")
    assert "refused the login" in second["reason"] and SECRET not in out + err
    assert [each["title"] for each in good.got] == ["screw-50kw: test message"]
    assert good.got[0]["message"].startswith("&lt;b&gt;Tok&lt;/b&gt;")
    assert "apprise" not in sys.modules


def test_the_command_needs_an_address(cli):
    status, _, err = cli("notify", "screw-50kw")
    assert status == 2 and "add a [[notify]] table" in err


def test_a_silent_service_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"json://127.0.0.1:{silent.getsockname()[1]}/?rto={PATIENCE_S}"
        assert "did not answer in time" in deliver(url, Message("a", "b", "info"), timeout_s=1)

"""Plant files as people save and mistype them, and the commands that write and check them."""

import codecs
import json
import re
import subprocess
import sys
import tomllib

import pytest

import orcpilot
from orcpilot import InputError, load_plant
from orcpilot.cli import main
from orcpilot.cli.common import host_port
from orcpilot.plant.files import MOST_BYTES, plant_document

TEXT = plant_document("screw-50kw").text


def edited(key, line, text=TEXT):
    """The text with the first line that sets `key` replaced, and that line's number."""
    found = re.search(rf"^{key} *=.*$", text, re.MULTILINE)
    return text[: found.start()] + line + text[found.end() :], text[: found.start()].count("\n") + 1


@pytest.fixture
def refusal(tmp_path):
    def refuse(content):
        path = tmp_path / "mine.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(InputError) as error:
            load_plant(path)
        return str(error.value)

    return refuse


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" = ", "\xa0= ").encode(),
        ("# 90 °C, Müller\n" + TEXT).encode("cp1252", "replace"),
        ("# 発電所\n" + TEXT).encode("shift_jis", "replace"),
    ],
    ids=["bom", "notepad", "big-endian", "no-mark", "cr", "nbsp", "cp1252", "shift-jis"],
)
def test_any_editor_gives_the_same_plant(saved, tmp_path):
    (tmp_path / "mine.toml").write_bytes(saved)
    assert load_plant(tmp_path / "mine.toml") == load_plant("screw-50kw")


def test_a_guessed_code_page_is_owned_up_to(tmp_path, caplog):
    text, _ = edited("title", 'title = "Müller"')
    (tmp_path / "mine.toml").write_bytes(text.encode("cp1252", "replace"))
    assert load_plant(tmp_path / "mine.toml").title == "Müller"
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("key", "line", "said"),
    [
        ("hot_in_c", "hot_in = 100", "design.hot_in: unknown key; did you mean hot_in_c?"),
        ("area_m2", "aera_m2 = 7", "did you mean area_m2?"),
        ("hot_in_c", 'hot_in_c = "100"', 'must be a number, with no quotes or unit, not "100"'),
        ("hot_in_c", "hot_in_c = nan", "design.hot_in_c: must be a finite number"),
        ("hot_flow_lpm", "hot_flow_lpm = -1", "must be greater than 0, not -1"),
        ("gross_kw", "gross_kw = 500", "ratings.gross_kw (500) must be below trips.gross_kw"),
        ("hot_in_c", "hot_in_c = 100,5", "decimal point"),
        ("fluid", "fluid = “R245fa”", "curly quotes"),
        ("version", "version = 2\nnew_key = 1", "upgrade orcpilot"),
    ],
)
def test_a_slip_is_named_once_with_its_line_and_remedy(key, line, said, refusal):
    text, number = edited(key, line)
    message = refusal(text)
    assert said in message
    assert message.count("mine.toml") == message.count(f"mine.toml, line {number}:") == 1


def test_all_problems_come_at_once(refusal):
    text, _ = edited("fluid", "", edited("hot_in_c", "hot_in_c = true")[0])
    first, second = refusal(text).splitlines()
    assert "fluid: missing" in first
    assert "design.hot_in_c" in second


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "holds no keys"),
        (b"PK\x03\x04\x00\x00\xff", "not a text file"),
        (b"#" * (MOST_BYTES + 1), "limit of 2 MB"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b'a = """never closed\n', "line 1: not valid TOML"),
    ],
    ids=["empty", "binary", "huge", "deep", "cut-short"],
)
def test_what_is_no_plant_file_is_refused(content, said, refusal):
    assert said in refusal(content)


def test_init_writes_a_plant_that_checks_and_never_overwrites(cli, tmp_path):
    path = tmp_path / "mine.toml"
    assert cli("init", path)[0] == 0
    status, out, _ = cli("check", path, "--json")
    assert status == 0
    assert 40 < json.loads(out)["design_point"]["net_kw"] < 50
    path.write_text("my edits")
    status, _, err = cli("init", path)
    assert (status, path.read_text()) == (2, "my edits")
    assert "already exists" in err


def test_check_prints_the_overspeed_margin(cli):
    status, out, _ = cli("check", "screw-50kw", "--json")
    figures = json.loads(out)["overspeed"]
    assert status == 0 and figures["margin_pct"] > 0
    assert figures["peak_pct"] + figures["margin_pct"] == pytest.approx(120)
    printed = re.search(r"Overspeed margin.* ([\d.]+)$", cli("check")[1], re.MULTILINE)
    assert float(printed[1]) == pytest.approx(figures["margin_pct"], abs=0.05)


@pytest.mark.parametrize(
    ("key", "line", "said"),
    [
        ("fall_safe_s", "fall_safe_s = 0.6", "There is no overspeed margin"),
        ("speed", "speed = { update_s = 0.35 }", "The tachometer is too slow"),
    ],
)
def test_check_refuses_a_plant_with_no_overspeed_margin(key, line, said, cli, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(edited(key, line)[0], encoding="utf-8")
    status, out, _ = cli("check", path, "--json")
    found = json.loads(out)
    assert (status, found["ok"]) == (1, False) and found["overspeed"]["margin_pct"] < 0
    assert [problem[: len(said)] for problem in found["problems"]] == [said]


PAIR = "inlet_valve_closed sticks at load, then a grid loss"


@pytest.mark.slow
def test_one_fault_pair_can_be_run(cli):
    status, out, _ = cli("test", "--pairs", "--only", PAIR.upper(), "--json")
    found = json.loads(out)
    (row,) = found["scenarios"]
    assert (status, row["title"], row["first_trip"]) == (0, PAIR, "grid_loss")
    assert found["not_run"] > 1000 and not found["whole_suite"]


def test_a_seed_draws_other_instruments_and_the_same_ones_each_time(cli, tmp_path):
    def drawn(folder, *flags):
        cli("test", "--pairs", "--only", PAIR, "--export", tmp_path / folder, *flags)
        (file,) = (tmp_path / folder).iterdir()
        return tomllib.loads(file.read_text("utf-8"))

    usual, seeded = drawn("a"), drawn("b", "--seed", 7)
    assert seeded == drawn("c", "--seed", 7) and seeded["instruments"] == "real"
    assert [key for key in usual if usual[key] != seeded[key]] == ["seed"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["test", "mine.toml", "--seed", "1"], "are for generated scenarios"),
        (["test", "mine.toml", "--pairs"], "are for generated scenarios"),
        (["check", "screw50kw"], "did you mean screw-50kw?"),
        (["check", "."], "cannot be read"),
        (["check", "--jsno"], "orcpilot check --help"),
        (["check", "\x1b[2J[bold]"], "\\x1b[2J[bold]"),
    ],
)
def test_bad_usage_gives_one_line_and_one_json_document(arguments, said, cli):
    status, out, err = cli(*arguments, "--json")
    assert (status, list(json.loads(out))) == (2, ["error"])
    assert said in err
    assert err.count("\n") == 1


def test_host_and_port():
    assert host_port("plant.local:502", "--modbus") == ("plant.local", 502)
    assert host_port("[::1]:502", "--modbus") == ("::1", 502)
    for text in ("plant", ":502", "plant:0", "plant:65536", "mqtt://plant:1883"):
        with pytest.raises(InputError, match="--modbus"):
            host_port(text, "--modbus")


def test_the_command_line_starts_without_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "orcpilot", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"orcpilot {orcpilot.__version__}\n"
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pymodbus", "CoolProp"}

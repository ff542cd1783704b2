"""A program written against the release keeps working."""

import pytest

from benchmarks.served import serving
from tests.released import surface


def broken(released, today):
    """What is gone, and what is newly required of a call that the release already had."""
    released, today = set(released), set(today)
    gone = {each for each in released - today if not each.startswith("required: ")}
    calls = {each for each in released if not each.startswith("required: ")}
    for each in today - released:
        name = each.removeprefix("required: ")
        owner = name[: max(name.rfind(" "), name.rfind("."))].removesuffix(" argument")
        if name != each and owner in calls:
            gone.add(each)
    return gone


def test_a_break_is_told_from_an_addition():
    released = ["run", "run --fast", "run --out", "required: run --out"]
    assert not broken(released, ["run", "run --fast", "run --out", "new", "required: new --x"])
    assert broken(released, ["run", "run --out", "required: run argument 0"]) == {
        "run --fast",
        "required: run argument 0",
    }


def test_every_command_and_option_is_still_there(release):
    assert not broken(release["commands"], surface.commands())


def test_every_public_name_takes_the_same_arguments(release):
    assert not broken(release["names"], surface.public_names())


def test_every_route_takes_and_gives_the_same_fields(release, tmp_path):
    with serving(tmp_path) as served:
        api = served.api.get("/openapi.json").json()
    assert not broken(release["routes"], surface.routes(api))


@pytest.mark.parametrize("command", surface.COMMANDS, ids=lambda words: words.split()[0])
def test_every_json_key_is_still_printed(release, stored, cli, command):
    if command not in release["json"]:
        pytest.skip("that release had no such command")
    if command.startswith("train"):
        cli(*next(each for each in surface.COMMANDS if each.startswith("simulate")).split())
    done = cli(*command.split(), "--json")
    assert done.returncode == 0, done.stderr
    assert set(release["json"][command]) - surface.json_keys(done.stdout) == set()

"""Every finding has its words and its place in the manual, and survives being stored."""

import ast
import json
import re
import string
from pathlib import Path
from typing import get_args

import pytest

import vepscope
from vepscope.findings import Code, finding
from vepscope.phrases import Phrase
from vepscope.recording import Limits
from vepscope.report.advice import headline, next_step
from vepscope.report.finding_sentences import SENTENCES
from vepscope.report.findings import reasons, stored_reasons
from vepscope.report.language import say, speaking
from vepscope.result import Interval
from vepscope.rule.outcome import judge_sides

CODES = set(get_args(Code))


def fields_of(code):
    phrases = [
        p
        for each in SENTENCES[code]
        for p in ([each] if isinstance(each, Phrase) else each.values())
    ]
    return {part[1] for each in phrases for part in string.Formatter().parse(each)} - {None}


def test_each_code_has_words_and_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/findings.md").read_text("utf-8")
    assert (
        set(SENTENCES)
        == CODES
        == set(re.findall(r"`([a-z]+(?:-[a-z]+)+|pickup|unfinished)`", manual))
    )


def keywords(call, nodes):
    """With the keys of any dictionary that the module writes out, and that the call unpacks."""
    unpacked = {getattr(each.value, "id", None) for each in call.keywords if each.arg is None}
    return {each.arg for each in call.keywords} | {
        key.value
        for node in nodes
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Dict)
        if getattr(node.targets[0], "id", "") in unpacked
        for key in node.value.keys
    }


def test_each_rule_gives_the_values_that_its_words_need():
    checked = set()
    for path in Path(vepscope.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        for node in nodes:
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "finding":
                for code in {getattr(each, "value", 0) for each in ast.walk(node.args[0])} & CODES:
                    assert fields_of(code) <= keywords(node, nodes), code
                    checked.add(code)
    assert len(checked) > 0.8 * len(CODES)


def test_a_finding_reads_the_same_once_it_is_stored():
    findings = judge_sides(None, Interval(0.18, 0.1, 0.3), Limits(15, 0.4, 0)).differences
    stored = json.loads(json.dumps([each.as_json() for each in findings]))
    assert stored[0] == {
        "code": "weak-eye",
        "eye": "left",
        "sure": True,
        "percent": pytest.approx(18),
        "limit_percent": 40,
    }
    assert stored_reasons(stored, ["older words"]) == reasons(findings)
    with speaking("uk"):
        assert say(stored_reasons(stored, [])[0]).startswith("Відповідь лівого")


def test_stored_english_shows_and_is_translated_where_it_is_known():
    english = ["Both eyes responded to the flashes.", "Words that {are} no longer used."]
    with speaking("uk"):
        known, unknown = map(say, stored_reasons([], english))
    assert (known.isascii(), unknown) == (False, english[1])


def test_a_difference_within_noise_says_so_and_heads_no_referral():
    late = finding("late-eye", "right", sure=False, delay_ms=17.2, limit_ms=15)
    assert "17 ms after the other's (limit 15 ms). Noise could explain" in reasons([late])[0]
    by_model = [finding("model-probability", probability=0.9, threshold=0.2), late]
    assert headline("refer", by_model) == "Refer: by the site's model"


@pytest.mark.parametrize(
    ("outcome", "codes", "words"),
    [
        ("refer", [], "a full eye examination"),
        ("refer", ["no-response"], "both lids were open"),
        ("refer", ["weak-hemisphere"], "electrodes sat evenly"),
        ("inconclusive", ["ended-early"], "unwell, give no more"),
        ("inconclusive", ["retina-only"], "standard protocol"),
        ("pass", ["both-respond"], "does not measure acuity"),
    ],
)
def test_each_outcome_says_what_comes_next(outcome, codes, words):
    assert words in next_step(outcome, [finding(code) for code in codes])

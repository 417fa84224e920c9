from hypothesis import given, settings
from hypothesis import strategies as st

from epicalib.base.document import parse_document
from epicalib.base.text import decode
from epicalib.base.writing import block, entry, render

TRAPS = ["null", "True", "~", "1e3", "007", "<<x", "a #b", "a: b", "- a", "\xa0", "\x85", "\ufffd"]
TEXTS = st.text(max_size=12) | st.text("a1 .-_:#/*", max_size=6) | st.sampled_from(TRAPS)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(key=TEXTS, text=TEXTS, comment=TEXTS)
def test_any_text_reads_back(key, text, comment):
    value = {key: [text, None, 1e-06, 2e21]}
    written = render(block("top", [entry(key, value, comment), entry(f"{key}2", text)]))
    read = parse_document(decode(written.encode("utf-8")), "c.yaml").values
    assert read == {"top": {key: value, f"{key}2": text}}

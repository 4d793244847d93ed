"""`method` is read back as it was written, whatever users have called their columns."""

from dataclasses import replace

from hypothesis import example, given
from hypothesis import strategies as st

from polars_npr._shared.contract import Call, Finding


@given(st.text(), st.lists(st.sampled_from(Finding), unique=True))
@example('a", h=narrowed)', [])
@example("x, by=y, y=0/1", [Finding.NARROWED])
def test_a_call_is_read_as_it_was_written(name, findings):
    columns = [("counts", name), ("outcome", f"log({name})")]
    call = Call.of("lprobust", {"p": 1, "vce": "nn"}, columns, [("key", name)])
    call = replace(call, findings=tuple(findings))
    assert Call.read(str(call)) == call
    assert (call.name, call.cell_columns) == ("lprobust", [name])
    assert (call.formulas, call.computed_keys) == ({"outcome": f"log({name})"}, {"key": name})
    assert call.without_formulas().settings == {"p": "1", "vce": "nn", "counts": name}

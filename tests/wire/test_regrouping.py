import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import regrouping
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.regrouping import Change, Operation, Page

# As 9.1.5.4 spells them. Its page's GDN, which is no number under 11.2, is replaced.
PRINTED_PAGE = b"""<?xml version="1.0" encoding="UTF-8"?>
<GrpInfoList Num="n">
<currentpage>1</currentpage>
<totalpage>1</totalpage>
<GrpInfo>
<GDN>32820900</ GDN >
<GroupName>JackGroup1</ GroupName >
<OprMode>1</ OprMode >
</GrpInfo>
</GrpInfoLlist>
"""
PRINTED_RESULTS = """<?xml version="1.0" encoding="UTF-8"?>
<RsltList Num=“n“>
<Rslt>
<GDN>460030916070000</ GDN >
<Cause>1</Cause >
</Rslt>
</RsltLlist>
""".encode()

groups = st.integers(32820900, 32820999).map(str).map(Number)
names = st.text('a警🚒<&"“\r\n;', max_size=64) | st.sampled_from("\r&🚒").map(lambda one: one * 64)
changes = st.lists(st.builds(Change, groups, names, st.sampled_from(Operation)), max_size=20)


def test_the_standards_examples_are_read():
    change = Change(Number("32820900"), "JackGroup1", Operation.ADD)
    assert Page.parse(PRINTED_PAGE) == Page((change,), 1, 1)
    assert regrouping.read_results(PRINTED_RESULTS) == {"16070000": 1}


@pytest.mark.parametrize(
    ("right", "wrong", "why"),
    [
        (b"<currentpage>1", b"<currentpage>2", "no page 2 of 1"),
        (b"<currentpage>1", b"<currentpage>0", "no page 0 of 1"),
        (b"<totalpage>1</totalpage>", b"", "no totalpage"),
        (b"<OprMode>1", b"<OprMode>4", "OprMode 4"),
        (b"32820900", b"3282", "number '3282'"),
        (b"32820900", b"32820200", "32820200 is not a group"),
    ],
)
def test_a_wrong_page_is_refused_with_its_cause(right, wrong, why):
    with pytest.raises(Malformed, match=why):
        Page.parse(PRINTED_PAGE.replace(right, wrong))


def test_no_changes_make_one_empty_page():
    assert regrouping.paged([]) == [Page((), 1, 1)]


@given(changes)
def test_pages_are_small_and_carry_every_change_in_order(given_changes):
    bodies = [page.write() for page in regrouping.paged(given_changes)]
    pages = list(map(Page.parse, bodies))
    assert max(map(len, bodies)) < 750
    assert [change for page in pages for change in page.changes] == given_changes
    assert [page[1:] for page in pages] == [(n + 1, len(pages)) for n in range(len(pages))]


@given(st.dictionaries(groups, st.integers(0, 255)))
def test_results_read_back(results):
    assert regrouping.read_results(regrouping.write_results(results)) == results

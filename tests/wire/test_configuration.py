import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import configuration
from epdt.wire.configuration import Configuration, ListedGroup, Reporting
from epdt.wire.errors import Malformed

# As 9.1.5.1 spells it.
PRINTED = """<?xml version="1.0" encoding="UTF-8"?>
<userconfiguration>
 <MDN>32820200</MDN>
 <UserName>张三</UserName>
 <userPermission><groupcall>true</groupcall ><message>False</message></userPermission>
 <GISConfig>
  <LocationReport>True</LocationReport><Frequency>300</Frequency>
  <ip>127.0.0.1</ip><port>5070</port>
 </GISConfig>
 <heartbeatconfig>
  <HeartBeatLifeTime1>30</HeartBeatLifeTime1><HeartBeatLifeTime2>3</HeartBeatLifeTime2>
 </heartbeatconfig>
 <grouplist>
  < entry index="0">
   <groupid>1</groupid><groupnumber>32820900</groupnumber><groupname>一组</groupname>
  </entry>
 </grouplist>
 <userlist>
  < entry index="0"><MDN>32820201</MDN><username>李四</username></entry>
  <entry index="1"><userid>32820202</userid><username>王五</username></entry>
 </userlist>
 <StateConfig><State code="1">到达</State></StateConfig>
</userconfiguration >
""".encode()

names = st.text(
    st.characters(codec="utf-8", min_codepoint=32, max_codepoint=0xFFFD)
    | st.sampled_from('\r\n<&"')
)
numbers = st.integers(32820200, 32820999).map(str)
configurations = st.builds(
    Configuration,
    numbers,
    names,
    st.dictionaries(st.sampled_from(["groupcall", "message"]), st.booleans()),
    st.builds(Reporting, st.booleans(), st.integers(0, 86400), st.just("h"), st.integers(0, 65535)),
    st.integers(1, 86400),
    st.lists(st.builds(ListedGroup, numbers, names, st.booleans()), max_size=3).map(tuple),
    st.dictionaries(numbers, names, max_size=3),
    st.dictionaries(st.integers(0, 127), names, max_size=3),
)


def test_the_standards_example_is_read():
    assert Configuration.parse(PRINTED) == Configuration(
        "32820200",
        "张三",
        {"groupcall": True, "message": False},
        Reporting(True, 300, "127.0.0.1", 5070),
        30,
        (ListedGroup("32820900", "一组"),),
        {"32820201": "李四", "32820202": "王五"},
        {1: "到达"},
    )


def test_only_the_number_is_mandatory():
    bare = Configuration.parse(b"<userconfiguration><MDN>1</MDN></userconfiguration>")
    assert bare == Configuration("1", "", {}, Reporting(False, 0, "", 0), 0, (), {}, {})
    with pytest.raises(Malformed, match="no MDN"):
        Configuration.parse(b"<userconfiguration/>")


@given(configurations)
def test_a_configuration_reads_back(written):
    assert Configuration.parse(written.write()) == written


def test_the_url_reads_back():
    assert configuration.read_url(configuration.write_url("https://h/?a&b")) == "https://h/?a&b"


def test_the_checksum_is_table_1s():
    groups = [ListedGroup("32820901", "二组", standby=False), ListedGroup("32820900", "一组")]
    inner = hashlib.md5("32820900一组132820901二组0".encode()).hexdigest()
    outer = hashlib.md5(f"{inner}urqBaQevSCFpjsMjD88eSDAZNvbY".encode()).hexdigest()
    assert configuration.checksum(groups) == outer


def test_the_checksum_is_of_names_as_the_terminal_has_them():
    ours, theirs = ([ListedGroup("32820900", name)] for name in ("a\x07", "a\ufffd"))
    assert configuration.checksum(ours) == configuration.checksum(theirs)

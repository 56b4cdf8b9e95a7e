"""Our RTCP, as Wireshark reads it."""

import subprocess

from epdt.wire import rtcp
from tests.support.programs import program

FIELDS = ("pt", "senderssrc", "sdes.text", "length_check", "timestamp.ntp.msw", "timestamp.ntp.lsw")
COUNTS = ("timestamp.rtp", "sender.packetcount", "sender.octetcount")


def test_wireshark_reads_both_kinds_of_report_with_names_of_every_padding(tmp_path):
    names = ["a", "ab", "abc", "abcd"]
    reports = [rtcp.report(7, name, None) for name in names]
    reports.append(rtcp.report(7, "name", rtcp.Sent(1.5, 8000, 50, 2**32 + 9)))
    dump = "".join(f"0000 {report.hex(' ')}\n" for report in reports)
    file = tmp_path / "reports.pcap"
    write = [program("text2pcap"), "-q", "-u", "5001,5001", "-", file]
    subprocess.run(write, input=dump, text=True, check=True, capture_output=True)
    read = [program("tshark"), "-n", "-r", file, "-d", "udp.port==5001,rtcp", "-T", "fields"]
    read += [f"-ertcp.{field}" for field in (*FIELDS, *COUNTS)] + ["-e_ws.expert.message"]
    lines = subprocess.run(read, text=True, check=True, capture_output=True).stdout.splitlines()
    assert [line.replace("True", "1").split() for line in lines] == [
        *(["201,202", "0x00000007", name, "1"] for name in names),
        ["200,202", "0x00000007", "name", "1", "2208988801", "2147483648", "8000", "50", "9"],
    ]

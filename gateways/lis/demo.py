"""The line that is served when the settings name none. Its numbers are the demo roster's."""

LINE = 1
NAME = "1号线"
GROUP = "36179900"
STATIONS = dict(
    enumerate(
        ("西客站", "大学城", "体育中心", "人民广场", "市政府", "会展中心", "科技园", "东湖"),
        start=1,
    )
)
TRAINS = b"""set,radio
101,36120200
102,36120201
103,36120210
104,36120211
105,36120212
"""

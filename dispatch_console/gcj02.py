"""GCJ-02, the shifted coordinates in which China's maps are drawn. Terminals report WGS 84."""

from math import cos, degrees, pi, radians, sin, sqrt

# Krasovsky's ellipsoid.
_AXIS = 6378245.0
_ECCENTRICITY_SQUARED = 0.00669342162296594


def to_gcj02(latitude: float, longitude: float) -> tuple[float, float]:
    """Outside a box round China there is no shift."""
    if not (0.83 <= latitude <= 55.83 and 72.0 <= longitude <= 137.84):
        return latitude, longitude
    x, y = longitude - 105, latitude - 35
    ripple = _waves(x, (20, 1 / 6), (20, 1 / 2))
    north = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.1 * x * y + 0.2 * sqrt(abs(x)) + ripple
    north += _waves(y, (20, 1), (40, 3), (160, 12), (320, 30))
    east = 300 + x + 2 * y + 0.1 * x * x + 0.1 * x * y + 0.1 * sqrt(abs(x)) + ripple
    east += _waves(x, (20, 1), (40, 3), (150, 12), (300, 30))
    # From metres to degrees, by the ellipsoid's two radii of curvature there.
    flattening = 1 - _ECCENTRICITY_SQUARED * sin(radians(latitude)) ** 2
    meridian = _AXIS * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    parallel = _AXIS / sqrt(flattening) * cos(radians(latitude))
    return latitude + degrees(north / meridian), longitude + degrees(east / parallel)


def _waves(at: float, *waves: tuple[float, float]) -> float:
    """Each wave is its height in metres, and half its length in degrees."""
    return sum(height * sin(pi * at / half) for height, half in waves) * 2 / 3

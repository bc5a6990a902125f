"""Building, caching and launching programs on the three backends."""

from gpusample.backends.selection import NAMES as NAMES, select as select

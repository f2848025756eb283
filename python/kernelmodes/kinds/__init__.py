"""The kinds of part. Each folder finds and fits its own, and says what it costs."""

from . import beats, clicks, knocks, lines, rhythms, trend, voices, waves

# In the order in which a round asks them. Each of these would disturb those that follow it.
PLAIN = clicks.KIND, lines.KIND, waves.KIND, trend.KIND
FLEXIBLE = beats.KIND, voices.KIND, knocks.KIND, rhythms.KIND

"""The tests collect garbage as seldom as the command does."""

import gc

gc.set_threshold(100_000)

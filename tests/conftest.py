from hypothesis import Phase, settings

# Seeded, and with no shrinking: the examples are seeds, so none is the simplest.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, phases=[Phase.generate]
)
settings.load_profile("seeded")

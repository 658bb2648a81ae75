"""`bayeswind models`."""


def models() -> None:
    """List the forecasters."""
    from bayeswind.methods.registry import forecasters

    width = max(len(entry.name) for entry in forecasters())
    for entry in forecasters():
        traits = {
            "new sites": entry.forecasts_new_sites,
            "needs weather": entry.needs_weather,
            "total only": entry.totals_only,
        }
        marks = ", ".join(trait for trait, holds in traits.items() if holds)
        print(f"{entry.name:{width}}  {entry.summary}" + (f" [{marks}]" if marks else ""))

"""Why an instance cannot be simulated or solved in some way."""

from ..schema import InputError, Values, misfits, needs_of


def misfit_text(values: Values) -> str | None:
    """Which job does not fit, if one does not."""
    causes = [
        f"a Q{queue} job needs {need.item():,} machines"
        for queue, is_misfit, need in zip((1, 2), misfits(values), needs_of(values), strict=True)
        if is_misfit
    ]
    m = values["m"].item()
    return f"{' and '.join(causes)}, and there {'is' if m == 1 else 'are'} only {m:,}" if causes else None


def check_jobs_fit(values: Values) -> None:
    if cause := misfit_text(values):
        raise InputError(f"the system is unstable: {cause}. Raise m, or lower the need")

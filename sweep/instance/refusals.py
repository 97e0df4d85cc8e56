"""Why an instance cannot be simulated or solved in some way."""

from ...kernels.common import rule_loads, stability_limits
from ..schema import InputError, Values, figure, instances_of, lam_of, misfits, needs_of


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


def endless_rules(values: Values) -> dict[str, str]:
    """For each rule that cannot keep up with a stable instance's arrivals, a clause that says so."""
    instances, lam = instances_of(values), lam_of(values).item()
    if not (instances.is_contested & (instances.load < 1)).all():
        return {}
    clauses, limits = {}, stability_limits(instances)[1:, 0].tolist()
    for queue, load, limit in zip((1, 2), rule_loads(instances), limits, strict=True):
        if load >= 1:
            most, given = figure(limit, 6, beside=[lam]), figure(lam, 6, beside=[limit])
            clauses[f"q{queue}"] = (
                f"Q{queue} priority keeps up only while lam is below {most}, and it is {given}"
            )
    return clauses

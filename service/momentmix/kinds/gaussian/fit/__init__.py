"""From a sketch of samples to a mixture of Gaussians.

1. The cells become a coreset of weighted points (`coreset`, `subspace`).
2. The paper's algorithm gives a mixture from the projected moments alone (`prony`). `method=prony` ends here.
3. That mixture and other starts race under EM (`starts`, `search`), for each k in turn if k is automatic.
   While the stream's running mixture still fits, it is the only start (`refined`).
4. The winner converges on points that are reweighted to have the rows' exact sums (`exact`).
5. The observed information gives standard errors (`information`), which gaps and slow sensors widen
   (`errors`), and `diagnostics` gives the doubts.
"""

from dataclasses import replace

import numpy as np

from momentmix.kinds.gaussian.fit.diagnostics import blurred_pairs
from momentmix.kinds.gaussian.fit.errors import Widening, are_dependent, by_gaps, by_runs
from momentmix.kinds.gaussian.fit.exact import Bridge, Exact
from momentmix.kinds.gaussian.fit.information import Information
from momentmix.kinds.gaussian.fit.parameters import Params
from momentmix.kinds.gaussian.fit.problem import Fit, Problem
from momentmix.kinds.gaussian.fit.refined import RISING_GAIN, Optimum, Refinement, Trials
from momentmix.kinds.gaussian.sketch.gaps import Gaps
from momentmix.kinds.gaussian.sketch.running import Running, axes_of
from momentmix.kinds.gaussian.sketch.runs import features_of
from momentmix.kinds.gaussian.sketch.samples import RowBuffer, SampleSketch
from momentmix.numerics import TINY, Floats
from momentmix.numerics.selection import Trial
from momentmix.schema.settings import CovarianceType, Query


def fit(sketch: SampleSketch, query: Query, gaps: Gaps, running: Running | None) -> Fit:
    if query.method == "prony":
        common: CovarianceType = "known" if covariance_of(sketch, query) == "known" else "tied"
        return _by_prony(Problem(sketch, common, query.variance_floor, query.k))
    refinement = refinement_of(sketch, query, running)
    optimum, trials = (refinement.given(query.k), []) if query.k else refinement.automatic()
    return _with_errors(refinement.problem, refinement.exact, gaps, optimum, trials)


def refinement_of(
    sketch: SampleSketch, query: Query, running: Running | None, afresh: bool = False
) -> Refinement:
    problem = Problem(sketch, covariance_of(sketch, query), query.variance_floor, query.k)
    if not (running and running.is_on(axes_of(sketch))):
        return Refinement(problem, None, trusted=False)
    usual = (
        problem.covariance == covariance_of(sketch, Query())
        and query.variance_floor == Query().variance_floor
    )
    return Refinement(problem, Exact(problem, running), trusted=usual and running.axes is None and not afresh)


def covariance_of(sketch: SampleSketch, query: Query) -> CovarianceType:
    return query.covariance or ("full" if sketch.known is None else "known")


def _by_prony(problem: Problem) -> Fit:
    def candidate(k: int, _: object) -> Trial[Params]:
        model = problem.floored(problem.coreset.project(problem.prony(k)))
        return problem.trial(model, problem.em.expect(model)[1])

    k, trials = problem.k, list[Trial[Params]]()
    if k is None:
        best, trials = problem.choose(candidate, problem.most_spikes, RISING_GAIN)
        k = best.k
    model = problem.floored(problem.prony(k).heaviest_first())
    return problem.result(model, problem.coreset.project(model), "prony", trials)


def _with_errors(problem: Problem, exact: Exact | None, gaps: Gaps, optimum: Optimum, trials: Trials) -> Fit:
    em, count, model = problem.em, problem.coreset.count, optimum.model
    resp = em.expect(model)[0]
    information = Information.of(em, model, resp)
    bias = problem.coreset.bias(model) * (exact.bias_left(resp) ** 2 if exact and optimum.exact else 1)
    sampling, weight_errors = (
        information.mean_covariances(count, bias),
        information.weight_errors(count, bias),
    )
    whole, variances = problem.coreset.lift(model, resp, sampling, problem.constrain)

    exact = exact or _of_held_rows(problem, model)
    drawn = np.broadcast_to(gaps.shares, variances.shape)
    if exact and exact.running.absent.any():
        members = resp * em.weights / (resp @ em.weights).clip(min=TINY)[:, None]
        drawn = members @ exact.running.gap_shares(exact.shares, gaps)
    labelled = model.weights * (1 - model.weights) / max(count, 1)
    widening = by_gaps(drawn, model.weights * count, (1 - labelled / (weight_errors**2 + TINY)).clip(0, 1))
    slow = exact and _by_runs(exact, information, resp)
    widening = widening.at_least(slow) if slow else widening
    dependence = float(model.weights @ np.column_stack(slow).mean(axis=1)) if slow else 1.0

    return replace(
        problem.result(whole, model, "EM on cells and sums" if optimum.exact else "EM on cells", trials),
        weight_errors=(weight_errors * np.sqrt(widening.weights)).clip(max=0.5),
        mean_errors=np.sqrt(variances.clip(min=0) * widening.means),
        moment_residual=optimum.residual.mean,
        rejected=optimum.residual.rejected and not slow,
        blurred=blurred_pairs(em, problem.coreset, model, weight_errors, bias),
        bias=bias,
        dependence=dependence,
        drawn=drawn,
    )


def _of_held_rows(problem: Problem, model: Params) -> Exact | None:
    """A young stream has no running mixture, but has its rows."""
    if not isinstance(held := problem.sketch.sums, RowBuffer):
        return None
    running = Running.empty(Bridge(problem).guide(model), problem.sketch)
    return Exact(problem, running.of_rows(held.rows, held.weights))


def _by_runs(exact: Exact, information: Information, resp: Floats) -> Widening | None:
    runs, weights = exact.running.runs, exact.problem.em.weights
    features, sums = features_of(exact.shares, exact.places), exact.running.sums / exact.problem.coreset.count
    # The sums have each feature's mean square, but for one factor of the share. The points give that.
    with_share, without = (
        np.einsum("kan,kan,n->ka", features.reshape(exact.places.shape), other, weights)
        for other in (features.reshape(exact.places.shape), exact.places)
    )
    variances = sums.diagonal(axis1=1, axis2=2) * (with_share + TINY) / (without + TINY) - sums[:, 0] ** 2
    if not are_dependent(runs, variances, sums[:, 0, 0]):
        return None
    return by_runs(exact.problem, information, resp, runs, features)

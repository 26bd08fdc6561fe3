"""The sentence that says what a stored timetable costs and gains.

It compares with the requested timetable ("today") if that is valid, and else with the most profitable one.
"""

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.evaluation.sentence import Headline, describe_trade_off
from trackalloc.analysis.evaluation.trade_off import Evaluator, NamedTimetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.choice import knee_point, most_profitable, most_robust
from trackalloc.results.select import Choices, Selection
from trackalloc.results.simulations import stored_model


def evaluator_of(
    choices: Choices, model: DelayModel | None = None, verifier: Verifier | None = None
) -> Evaluator:
    """Returns the evaluator for a stored scenario's timetables.

    Without a `model`, it uses the delays of the last simulation, or else those of the scenario.
    """
    model = model or stored_model(choices.results, choices.name) or DelayModel.of(choices.scenario)
    return Evaluator(verifier or Verifier(choices.scenario), model, len(choices.cancelled))


def headline(evaluator: Evaluator, choices: Choices) -> Headline:
    """Returns the sentence for the knee, or for the most robust end if the knee is the most profitable."""
    best, score, name = most_profitable(choices.scores), knee_point(choices.scores), "the knee"
    if score is best:
        score = most_robust(choices.scores)
        name = "the only timetable found" if score is best else "the most robust timetable"
    return _against_baseline(evaluator, choices, NamedTimetable(name, choices.timetable(score)))


def headline_of(evaluator: Evaluator, chosen: Selection) -> Headline:
    """Returns the sentence for a chosen timetable."""
    subject = NamedTimetable("this timetable", chosen.point.timetable)
    return _against_baseline(evaluator, chosen.choices, subject)


def _against_baseline(evaluator: Evaluator, choices: Choices, subject: NamedTimetable) -> Headline:
    best = most_profitable(choices.scores)
    baseline = evaluator.today or NamedTimetable("the most profitable timetable", choices.timetable(best))
    return describe_trade_off(evaluator.trade(subject, baseline))

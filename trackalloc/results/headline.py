"""The sentence that says what a stored timetable costs and gains.

It compares with the requested timetable ("today") if that is valid, and else with the most profitable one.
"""

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.sentence import Headline, in_words
from trackalloc.analysis.trade import Judge, Named
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.choice import knee_point, most_profitable, most_robust
from trackalloc.results.select import Choices, Selection
from trackalloc.results.simulations import stored_model


def judge_of(choices: Choices, model: DelayModel | None = None, verifier: Verifier | None = None) -> Judge:
    """Returns the evaluator for a stored scenario's timetables.

    Without a `model`, it uses the delays of the last simulation, or else those of the scenario.
    """
    model = model or stored_model(choices.results, choices.name) or DelayModel.of(choices.scenario)
    return Judge(verifier or Verifier(choices.scenario), model, len(choices.cancelled))


def headline(judge: Judge, choices: Choices) -> Headline:
    """Returns the sentence for the knee, or for the most robust end if the knee is the most profitable."""
    best, score, name = most_profitable(choices.scores), knee_point(choices.scores), "the knee"
    if score is best:
        score = most_robust(choices.scores)
        name = "the only timetable found" if score is best else "the most robust timetable"
    return _against_baseline(judge, choices, Named(name, choices.timetable(score)))


def headline_of(judge: Judge, chosen: Selection) -> Headline:
    """Returns the sentence for a chosen timetable."""
    return _against_baseline(judge, chosen.choices, Named("this timetable", chosen.point.timetable))


def _against_baseline(judge: Judge, choices: Choices, subject: Named) -> Headline:
    best = most_profitable(choices.scores)
    baseline = judge.today or Named("the most profitable timetable", choices.timetable(best))
    return in_words(judge.trade(subject, baseline))

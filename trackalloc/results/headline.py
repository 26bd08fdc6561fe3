"""The sentence for a stored timetable, measured from today if it can be, else from the most profitable."""

from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.sentence import Headline, in_words
from trackalloc.analysis.trade import Judge, Named
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.choice import knee_point, most_profitable, most_robust
from trackalloc.results.select import Choices, Selection
from trackalloc.results.simulations import stored_model


def judge_of(choices: Choices, model: DelayModel | None = None, verifier: Verifier | None = None) -> Judge:
    """By default with the delays of the last simulation, or else with the scenario's."""
    model = model or stored_model(choices.results, choices.name) or DelayModel.of(choices.scenario)
    return Judge(verifier or Verifier(choices.scenario), model, len(choices.cancelled))


def headline(judge: Judge, choices: Choices) -> Headline:
    """For the knee, or for the other end if the knee is the most profitable."""
    best, score, name = most_profitable(choices.scores), knee_point(choices.scores), "the knee"
    if score is best:
        score = most_robust(choices.scores)
        name = "the only timetable found" if score is best else "the most robust timetable"
    return _against_baseline(judge, choices, Named(name, choices.timetable(score)))


def headline_of(judge: Judge, chosen: Selection) -> Headline:
    return _against_baseline(judge, chosen.choices, Named("this timetable", chosen.point.timetable))


def baseline(judge: Judge, choices: Choices) -> Named:
    best = most_profitable(choices.scores)
    return judge.today or Named("the most profitable timetable", choices.timetable(best))


def _against_baseline(judge: Judge, choices: Choices, subject: Named) -> Headline:
    return in_words(judge.trade(subject, baseline(judge, choices)))

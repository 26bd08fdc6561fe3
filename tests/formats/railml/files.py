"""Writes small railML files, with the points A to E."""


def part(key, calls, period=None, attributes=""):
    """Calls are like `A 8:00, b, C 8:10 8:12, D 0:05+1`. A small letter is passed, and `-` is no time."""
    points = ""
    for place, *words in map(str.split, calls.split(",")):
        times = ""
        for name, word in zip(("arrival", "departure"), ["-", "-", *words][-2:], strict=True):
            time, _, day = word.partition("+")
            times += "" if word == "-" else f' {name}="{time}{":00" * (time.count(":") == 1)}"'
            times += f' {name}Day="{day}"' if day else ""
        kind = "pass" if place.islower() else "stop"
        points += (
            f'<ocpTT ocpRef="{place.upper()}" ocpType="{kind}"><times scope="scheduled"{times}/></ocpTT>'
        )
    days = f'<operatingPeriodRef ref="{period}"/>' if period else ""
    return f'<trainPart id="{key}" {attributes}>{days}<ocpsTT>{points}</ocpsTT></trainPart>'


def train(number, *sequences, kind="operational"):
    """Each sequence names the parts that run coupled, as in `p q`."""
    body = "".join(
        f'<trainPartSequence sequence="{k}">'
        + "".join(f'<trainPartRef ref="{key}" position="{n}"/>' for n, key in enumerate(keys.split(), 1))
        + "</trainPartSequence>"
        for k, keys in enumerate(sequences, 1)
    )
    return f'<train id="{kind}{number}" type="{kind}" trainNumber="{number}">{body}</train>'


def write_railml(folder, *elements):
    points = "".join(f'<ocp id="{name}" name="{name}"/>' for name in "ABCDE")
    (folder / "day.xml").write_text(
        '<railml version="2.2" xmlns="http://www.railml.org/schemas/2013">'
        f"<infrastructure><operationControlPoints>{points}</operationControlPoints></infrastructure>"
        f"<timetable>{''.join(elements)}</timetable></railml>"
    )
    return folder / "day.xml"

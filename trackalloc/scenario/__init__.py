"""The input and the output of the problem: scenarios, timetables and the files that hold a scenario.

Start with `model.py` (`Scenario`) and `timetable.py` (`Timetable`), which every other package uses. Then read
`reader.py`, which leads from files to a valid scenario through three folders: `tables` parses any table,
`reading` knows the tables of a scenario, and `checks` finds what is wrong with it.

`separation.py` is the headway rule, from which a timetable's buffers follow.
`studies` derives variants from a scenario, and `generator` makes one up.
"""

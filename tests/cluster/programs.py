"""Stand-ins for programs on the PATH."""


def write_programs(folder, **bodies):
    for name, body in bodies.items():
        (folder / name).write_text(f"#!/bin/bash\n{body}\n")
        (folder / name).chmod(0o755)

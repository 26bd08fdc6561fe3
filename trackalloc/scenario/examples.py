"""The example scenarios that come with the package."""

from pathlib import Path

from trackalloc.scenario.writer import needs_writing, write_new_files


def copy_examples(folder: str | Path) -> list[Path]:
    """Copies each example scenario into a subfolder of `folder`, and returns the subfolders.

    Raises `InputError`, and copies nothing, if one of them already holds other or changed files.
    """
    copies = {
        Path(folder) / example.name: {file.name: file.read_bytes() for file in example.glob("[!.]*")}
        for example in sorted(_datasets().iterdir())
        if example.is_dir()
    }
    for target in [target for target, files in copies.items() if needs_writing(target, files)]:
        write_new_files(target, copies[target])
    return list(copies)


def _datasets() -> Path:
    """The folder of the examples. It lies inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "datasets" if (package / "datasets").is_dir() else package.parent / "datasets"

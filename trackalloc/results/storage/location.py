"""Opens the folder that the user names with `--out`."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from trackalloc.errors import InputError
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.results.storage.folder import Folder, LocalFolder
from trackalloc.results.storage.retry import RetryPolicy

Location = str | Path | Folder


def open_folder(location: Location, retry_policy: RetryPolicy | None = None) -> Folder:
    """Opens a local path or an `s3://` URI, and creates nothing. A `Folder` is returned as it is."""
    if isinstance(location, Folder):
        return location
    text = str(location)
    if not re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text):
        folder = LocalFolder(Path(text))
        if folder.path.exists() and not folder.path.is_dir():
            raise InputError(f"{text} is a file, but results need a folder")
        return folder
    uri = urlsplit(text)
    label = f"{uri.scheme}://{uri.netloc.rpartition('@')[2]}{uri.path.rstrip('/')}"  # without any keys
    if uri.scheme != "s3" or not uri.hostname:
        raise InputError(f"{label}: results go to a local folder or to s3://BUCKET/PREFIX")
    with uninterrupted_imports():
        from trackalloc.results.storage.bucket import Bucket  # botocore is slow to import
        from trackalloc.results.storage.s3 import Client

    return Bucket(Client(uri, label), label, retry_policy or RetryPolicy())

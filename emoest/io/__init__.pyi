from ._error import ReadError as ReadError
from ._manifest import ManifestError as ManifestError
from ._read import read_recording as read_recording

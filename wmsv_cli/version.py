"""The release number and the versions of the formats that the product writes."""

__version__ = "0.1.0"

JSON_FORMAT_VERSION = 1
SAMPLES_FORMAT_VERSION = 1

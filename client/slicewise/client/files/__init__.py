"""Readers for UE tables, slice files, requests and recordings, as people save them.

A file that cannot be used raises InputError. What was assumed or ignored is an InputWarning.
"""

from slicewise.client.files._ue_table import UeTable, read_ues
from slicewise.client.files.requests import read_recording, read_request
from slicewise.client.files.slices import read_slices
from slicewise.client.files.text import InputWarning

__all__ = ["InputWarning", "UeTable", "read_recording", "read_request", "read_slices", "read_ues"]

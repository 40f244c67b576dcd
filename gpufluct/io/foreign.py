"""Recognise well-known binary formats that are not supported, and say how to convert each."""

import re
from pathlib import PurePath

_AS_CSV = "save it as CSV or Parquet"
_AS_EDF = "convert it to EDF, as with MNE-Python's mne.export.export_raw"
_AS_TIFF = "export it as OME-TIFF, as with Bio-Formats' bfconvert"
_AS_NPY = "and write the samples with numpy.save"

_BY_FIRST_BYTES = {
    rb"SR_RESEARCH": ("an EyeLink recording", "convert it to text with edf2asc"),
    rb"\xd0\xcf\x11\xe0": ("an old Office file, such as an .xls workbook", "save it as .xlsx"),
    rb"PK\x03\x04.{26}mimetype": ("an OpenDocument file", "save it as .xlsx"),
    rb"PK\x03\x04": ("a ZIP archive", "unpack it, or name it .xlsx or .npz if it is one"),
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar": ("an archive", "unpack it"),
    rb"%PDF-\d": ("a PDF document", "export the data as CSV from the program that made it"),
    rb"SQLite format 3\0": ("an SQLite database", "export a table with sqlite3 -csv"),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", f"load it yourself, {_AS_NPY}"),
    rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]": ("R data", "load it in R, and use write.csv"),
    rb"ARROW1\0|FEA1": (
        "an Arrow or Feather table",
        f"open it with polars.read_ipc, and {_AS_CSV}",
    ),
    rb"\$FL[23]@": ("an SPSS file", f"open it with pandas.read_spss, and {_AS_CSV}"),
    rb"<stata_dta>": ("a Stata file", f"open it with pandas.read_stata, and {_AS_CSV}"),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS file", f"open it with pandas.read_sas, and {_AS_CSV}"),
    rb"GRIB...[\x01\x02]": ("a GRIB file", "convert it with cdo -f nc4 copy"),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "convert it with h4toh5"),
    rb"SIMPLE  = ": ("a FITS file", f"open it with astropy.io.fits, {_AS_NPY}"),
    rb".{128}DICM": ("a DICOM image", "convert the series to NIfTI with dcm2niix"),
    rb"ZISRAWFILE": ("a Zeiss CZI image", _AS_TIFF),
    rb"\xda\xce\xbe\x0a": ("a Nikon ND2 image", _AS_TIFF),
    rb"\xed\xfe\0\0": ("a StreamPix sequence", "export it as TIFF"),
    rb"FLIR ATS": ("a FLIR ATS recording", "export it as .seq or as a TIFF stack"),
    rb"GIF8[79]a": ("a GIF picture", "export the camera's raw frames instead"),
    rb"RIFF....WAVE|fLaC|OggS\0|ID3[\x02-\x04]": ("sound", f"open it with soundfile, {_AS_NPY}"),
    rb"TDSm": ("a LabVIEW TDMS file", f"open it with npTDMS, and {_AS_CSV}"),
    rb"ABF[ 2].{0,3}\0": ("an Axon ABF recording", f"open it with pyabf, {_AS_NPY}"),
    rb"XDF:[\x01\x04\x08]": ("an XDF recording", f"open it with pyxdf, {_AS_NPY}"),
    rb"Brain ?Vision Data Exchange": (
        "a lone part of a BrainVision recording",
        "give its .vhdr file",
    ),
}
"""The name of each format and the advice for it, by a regular expression for its first bytes."""
_BY_SUFFIX = {
    ".eeg": ("an EEG recorder's native file", f"give its .vhdr file, or {_AS_EDF}"),
    ".fdt": ("a lone part of an EEGLAB dataset", "give its .set file"),
    ".cnt": ("a CNT recording", _AS_EDF),
    ".gdf": ("a GDF recording", _AS_EDF),
    ".acq": ("a BIOPAC recording", "convert it with bioread's acq2txt"),
    ".lif": ("a Leica LIF image", _AS_TIFF),
    ".img": ("an Analyze or NIfTI pair", "convert it to .nii with nibabel's nib-convert"),
    ".ravi": ("an Optris recording", "export its frames as CSV or TIFF"),
    ".irb": ("an InfraTec recording", "export its frames as text"),
}
"""The same for formats that are recognised by their suffix, if the file is binary."""


def refuse(name: str, head: bytes) -> None:
    """Raise a ``ValueError`` with advice if a file is in one of these formats.

    ``head`` holds the first bytes of the file called ``name``.
    """
    matches = (
        entry for pattern, entry in _BY_FIRST_BYTES.items() if re.match(pattern, head, re.DOTALL)
    )
    entry = next(matches, None)
    if entry is None and b"\0" in head:
        entry = _BY_SUFFIX.get(PurePath(name).suffix.lower())
    if entry:
        format_name, advice = entry
        raise ValueError(f"{name} is {format_name}, which is not supported; {advice}")

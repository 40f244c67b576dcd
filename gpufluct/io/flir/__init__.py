"""Read the radiometric files of FLIR thermal cameras: .seq, .csq and JPEG.

`fff` parses the container of one frame, `radiometry` converts the sensor's counts to temperatures,
and `files` uses both to open a file.
"""

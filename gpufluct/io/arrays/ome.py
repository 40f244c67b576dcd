"""Find the files of an OME-TIFF, from the XML that describes its images.

The XML lies in each file, or only in a *master*: one of the TIFFs, or a companion file of pure XML.
It says which file holds each plane, by that file's UUID and name. Either can be stale, because
files are renamed, and because some programs copy one file's XML into all the others.
"""

import collections
import dataclasses
import functools
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gpufluct.io import formats, words

_ROOT_UUID = re.compile(r"""<(?:\w+:)?OME\s[^>]*?\bUUID=["']([^"']*)""")
_LINKS = "{*}Pixels/{*}TiffData/{*}UUID"

_Link = tuple[str, str]
"""The UUID and the name by which the XML refers to a file. Either may be empty."""


@dataclasses.dataclass
class Dataset:
    """An OME dataset whose files have been found."""

    root: Element
    """The XML, in which each file goes by its present name, without any image that is absent."""
    tiffs: list[Path]
    """The files that hold planes. The XML is written as seen from the first."""
    files: list[Path]
    """All the files, including the master."""
    absent: list[str]
    """The names of the files of those images that are missing altogether."""

    @property
    def xml(self) -> str:
        """The XML as text, for tifffile."""
        return ElementTree.tostring(self.root, encoding="unicode")

    @property
    def images(self) -> list[Element]:
        """The images that have planes."""
        return self.root.findall("{*}Image/{*}Pixels/{*}TiffData/../..")


def find(path: Path) -> Dataset | None:
    """Return the dataset that a file is part of, or ``None`` if it has no usable OME-XML.

    Raises:
        ValueError: If the master is missing, or some of the files of an image.
    """
    master, root = path, _parse(path)
    if root is not None and (pointer := root.find("{*}BinaryOnly")) is not None:
        link = pointer.get("UUID", ""), pointer.get("MetadataFile", "")
        master = path.parent / link[1]
        if not master.is_file():
            master = _by_uuid(path.parent).get(link[0], master)
        if not master.is_file():
            raise ValueError(f"its metadata are in {link[1]}, which is missing; put it beside it")
        root = _parse(master)
        if root is None or root.find("{*}Image") is None:
            raise ValueError(f"its metadata in {link[1]} are damaged; copy that file again")
    if root is None:
        return None

    links = dict.fromkeys(map(_link, root.iterfind("{*}Image/" + _LINKS)))
    found = _locate(list(links), master, root.get("UUID", ""))
    tiffs: list[Path] = []
    absent: list[str] = []
    for image in root.findall("{*}Image"):
        elements = image.findall(_LINKS)
        wanted = dict.fromkeys(map(_link, elements))
        lost = [name or uuid for uuid, name in wanted if (uuid, name) not in found]
        if lost and (len(lost) < len(wanted) or not found):
            raise ValueError(
                f"it has planes in {words.some(lost)}, and no such file of this OME dataset lies "
                "beside it; restore every file of the dataset"
            )
        if lost:
            absent += lost
            root.remove(image)
            continue
        if len(elements) < len(image.findall("{*}Pixels/{*}TiffData")):
            tiffs.insert(0, master)  # planes without a link are in the file that has the XML
        for element in elements:
            tiffs.append(tiff := found[_link(element)])
            element.text = element.attrib["FileName"] = str(tiff.absolute())
    tiffs = list(dict.fromkeys(tiffs or [path]))
    root.set("UUID", str(tiffs[0].absolute()))
    return Dataset(root, tiffs, list(dict.fromkeys([*tiffs, master])), absent)


def _link(element: Element) -> _Link:
    return (element.text or "").strip(), element.get("FileName", "")


def _locate(links: list[_Link], master: Path, master_uuid: str) -> dict[_Link, Path]:
    """Return the file that each link stands for, leaving out those that are missing."""
    folder = master.parent
    uses = collections.Counter(uuid for uuid, _ in links)
    is_master_tiff = formats.suffix(master) != ".ome"
    is_alone = is_master_tiff and len(links) == 1
    if is_alone and (not master_uuid or _uuid(folder / links[0][1]) in ("", master_uuid)):
        return {links[0]: master}
    is_renamed = is_master_tiff and master.name not in {name for _, name in links}
    in_folder = functools.cache(lambda: _by_uuid(folder))
    found = {}
    for uuid, name in links:
        named = folder / name
        if is_renamed and uuid == master_uuid and uses[uuid] == 1:
            found[uuid, name] = master
        elif named.is_file() and _uuid(named) in ("", uuid):
            found[uuid, name] = named
        elif uses[uuid] == 1 and uuid in in_folder():
            found[uuid, name] = in_folder()[uuid]
        elif named.is_file() and _uuid(named) == master_uuid:  # it has a copy of the master's XML
            found[uuid, name] = named
    return found


def _by_uuid(folder: Path) -> dict[str, Path]:
    """Return the OME files in a folder whose UUID is theirs alone."""
    suffixes = formats.suffixes(formats.TIFF, formats.OME_COMPANION)
    paths = collections.defaultdict(list)
    for path in folder.iterdir():
        if formats.suffix(path) in suffixes and path.is_file():
            paths[_uuid(path)].append(path)
    return {uuid: same[0] for uuid, same in paths.items() if uuid and len(same) == 1}


def _uuid(path: Path) -> str:
    """Return the UUID that a file gives itself, or an empty text."""
    try:
        match = _ROOT_UUID.search(_text(path))
    except Exception:  # a damaged file is reported if its planes are needed
        return ""
    return match[1] if match else ""


def _parse(path: Path) -> Element | None:
    try:
        return ElementTree.fromstring(_text(path).strip())
    except ElementTree.ParseError:
        return None


def _text(path: Path) -> str:
    """Return the OME-XML of a TIFF or a companion file, or an empty text."""
    import tifffile

    if formats.suffix(path) == ".ome":
        return path.read_text("utf-8-sig", errors="replace")
    with tifffile.TiffFile(path) as file:
        return file.ome_metadata or ""

"""Any bytes must give a matrix or a MatrixError, within the limits of time and memory.

`test_fuzz.py` runs a seeded slice. For a long run guided by coverage, install atheris and run

    python -m tests.readers.fuzz FOLDER -max_total_time=3600

FOLDER keeps the corpus. An input is three bytes that choose the options, and then the file.
"""

import io
import sys
import warnings
import zipfile
from pathlib import Path

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["logdet_explorer.readers"]):
        import logdet_explorer.readers  # noqa: F401

import numpy as np
import scipy.sparse as sp

from logdet_explorer import MatrixError
from logdet_explorer.readers import FORMATS, Limits, read_matrix
from tests.readers import graph_writers, writers
from tests.readers.writers import Q

LIMITS = Limits(unpacked_bytes=10**7, rows=10**5, entries=10**6)
NAMES = ["", "a.gal", "a.gwt", "a.graph", "a.mtx", "a.grm", "a.grm.bin", "a.edges"]
OPTIONS = [{}, {"purpose": "laplacian"}, {"purpose": "weights"}, {"purpose": "slogdet"}, {"binary": True}]
OPTIONS += [{"symmetric": True}, {"symmetric": False}, {"variable": "codes"}, {"variable": "K"}]
STATED = [None] * len(FORMATS) + list(FORMATS)


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


# A change to a zip archive only breaks its checksum, so each of these parts is changed and packed again.
ARCHIVES = [members(writers.WRITERS[name](Q)) for name in ("xlsx", "npz csr", "npz bsr", "npz dia")]
PARTS = [
    (archive, name)
    for archive in ARCHIVES
    for name in archive
    if name.endswith((".npy", ".rels", "workbook.xml", "sheet1.xml"))
]


def files():
    """Sound files of every format that we parse. HDF5 is left to its own library, in another process."""
    found = {name: write(Q) for name, write in writers.WRITERS.items()}
    found |= {name: write(graph_writers.GRAPH).encode() for name, write in graph_writers.UNWEIGHTED.items()}
    found |= {
        name: write(graph_writers.WEIGHTED_GRAPH).encode() for name, write in graph_writers.WEIGHTED.items()
    }
    stiffness = writers.abaqus(np.tril(Q))
    keywords = f"** K\n*MATRIX INPUT, NAME=K,\n SCALE FACTOR=2.\n{stiffness}*MATRIX ASSEMBLE, STIFFNESS=K\n"
    return found | {
        "abaqus keywords": keywords.encode(),
        "gcta": writers.grm_text(Q).encode(),
        "gcta binary": writers.grm_binary(Q / 5),
        "petsc system": writers.petsc(np.triu(Q), ">i8", ">f4") + writers.petsc_vector(Q[0], ">i8", ">f4"),
        "petsc complex": writers.petsc(Q + 1j, scalar=">c8"),
        "short list": b"1 2\n2 3\n3 4\n",
    }


def seeds():
    inputs = {name: bytes(3) + content for name, content in files().items()}
    for k, (archive, name) in enumerate(PARTS):
        inputs[f"part {k}"] = bytes([0, 0, 255 - k]) + archive[name]
    return inputs


def is_read(data):
    """Whether the input gives a matrix. Anything but that or a MatrixError is raised, warnings included."""
    (option, stated, wrapping), content = data[:3].ljust(3, b"\0"), data[3:]
    if 255 - wrapping < len(PARTS):
        archive, name = PARTS[255 - wrapping]
        content = writers.zipped(archive | {name: content})
    options = OPTIONS[option % len(OPTIONS)] | {"format": STATED[stated % len(STATED)]}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            file = read_matrix(content, name=NAMES[wrapping % len(NAMES)], limits=LIMITS, **options)
        except MatrixError as error:
            assert "free memory" not in str(error), "the limits let a huge allocation through"
            return False
    assert isinstance(file.matrix, np.ndarray | sp.csr_array) and file.matrix.dtype.kind in "fc"
    assert file.format_name in FORMATS and file.read_as
    if sp.issparse(file.matrix):
        file.matrix.check_format()
        assert max(file.matrix.shape) <= LIMITS.rows
    return True


SPLINTERS = [b"\n", b" ", b",", b";", b'"', b"-", b"0", b"9" * 12, b"9" * 5000, b"1e999", b"nan", b"\xff" * 4]
SPLINTERS += [b"\0" * 4, b"\xff\xff\xff\x7f", b"(", b"%", b"x", b"\t", b"\xc2\xb2", b"\n1\n"]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at, splinter = rng.randrange(min(len(data), rng.choice([300, 3000])) + 1), rng.choice(SPLINTERS)
        match rng.randrange(6):
            case 0:
                data[at : at + 1] = rng.randbytes(1)
            case 1:
                data[at : at + len(splinter)] = splinter
            case 2:
                data[at:at] = splinter
            case 3:
                del data[at : at + rng.choice([1, 4, 30])]
            case 4:
                data[at:at] = data[at : at + 40] * rng.choice([1, 20])
            case 5:
                del data[at:]
    return bytes(data)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, seed in seeds().items():
        (folder / name).write_bytes(seed)
    atheris.Setup([*sys.argv, "-timeout=20", "-rss_limit_mb=1500", "-max_len=8000"], is_read)
    atheris.Fuzz()

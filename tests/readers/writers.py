"""A matrix written in each format, by other libraries wherever one can."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse as sp

from logdet_explorer.readers import read_matrix

Q = np.array(
    [
        [4.5, -1.25, 0.0, 0.5, 0.0, 0.0],
        [-1.25, 5.75, -2.5, 0.0, 0.0, 0.125],
        [0.0, -2.5, 6.25, 1.5, 0.0, 0.0],
        [0.5, 0.0, 1.5, 7.5, -0.75, 0.0],
        [0.0, 0.0, 0.0, -0.75, 3.5, 1.0],
        [0.0, 0.125, 0.0, 0.0, 1.0, 2.25],
    ]
)


def read(content, **options):
    return read_matrix(content.encode() if isinstance(content, str) else content, **options)


def dense(content, **options):
    matrix = read(content, **options).matrix
    return matrix.toarray() if sp.issparse(matrix) else matrix


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def triplet_lines(A, base=1, line="{} {} {!r}\n"):
    return "".join(line.format(i + base, j + base, float(A[i, j])) for i, j in zip(*A.nonzero(), strict=True))


def table(A, separator=",", labels=True, spell=repr):
    names = [f"v{k}" for k in range(len(A))]
    rows = [[spell(float(x)) for x in row] for row in A]
    if labels:
        rows = [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
    return "".join(separator.join(row) + "\n" for row in rows)


def cards(words, count):
    return ["".join(words[k : k + count]) for k in range(0, len(words), count)]


def harwell_boeing(A, layout="(3E25.17)", spell="{:25.17E}".format, count=3, kind="RSA"):
    stored = sp.csc_array(np.tril(A) if kind[1] in "SsH" else A)
    sections = [
        cards([f"{p + 1:3d}" for p in stored.indptr], 26),
        cards([f"{i + 1:2d}" for i in stored.indices], 40),
        cards([spell(x) for x in stored.data], count),
    ]
    counts = [len(section) for section in sections]
    header = [
        f"{'A title':72}KEY",
        "".join(f"{c:14d}" for c in (sum(counts), *counts, 0)),
        f"{kind:14}" + "".join(f"{c:14d}" for c in (*A.shape, stored.nnz, 0)),
        f"{'(26I3)':16}{'(40I2)':16}{layout}",
    ]
    return "\n".join([*header, *sections[0], *sections[1], *sections[2], ""])


def matlab_73(**variables):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, A in variables.items():
            if sp.issparse(A):
                A, group = sp.csc_array(A), root.create_group(name)
                group.attrs["MATLAB_sparse"] = np.uint64(A.shape[0])
                group["data"], group["ir"], group["jc"] = A.data, np.uint64(A.indices), np.uint64(A.indptr)
            else:
                root[name] = A.T
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + file.getvalue()[128:]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def tarred(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return file.getvalue()


def market(A):
    return saved(scipy.io.mmwrite, sp.coo_array(A), symmetry="symmetric", precision=17)


def octave(A):
    header = f"# name: A\n# type: sparse matrix\n# nnz: {np.count_nonzero(A)}\n"
    return f"{header}# rows: {len(A)}\n# columns: {len(A)}\n{triplet_lines(A)}"


def hdf5(datasets, attributes=None):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root.update(datasets)
        for group, values in (attributes or {}).items():
            root[group].attrs.update(values)
    return file.getvalue()


def quadruple(x):
    mantissa, exponent = np.frexp(abs(x))
    bits = (int(exponent) + 16382 << 112) + (int(mantissa * 2**53) - 2**52 << 60) if x else 0
    return (bits + (int(x < 0) << 127)).to_bytes(16, "big")


def petsc(A, integer=">i4", scalar=">f8", is_dense=False):
    stored = sp.csr_array(A)
    layout = [-1] if is_dense else [stored.nnz, *np.diff(stored.indptr), *stored.indices]
    values = A.ravel() if is_dense else stored.data
    scalars = b"".join(map(quadruple, values)) if scalar == "quadruple" else values.astype(scalar).tobytes()
    return np.array([1211216, *A.shape, *layout], integer).tobytes() + scalars


def petsc_vector(values, integer=">i4", scalar=">f8"):
    return np.array([1211214, len(values)], integer).tobytes() + values.astype(scalar).tobytes()


def gal(W, ids, header=None, island="\n"):
    records = []
    for unit, row in zip(ids, W, strict=True):
        neighbours = [str(ids[j]) for j in np.flatnonzero(row)]
        records.append(
            f"{unit} {len(neighbours)}\n" + (" ".join(neighbours) + "\n" if neighbours else island)
        )
    return f"{header or len(W)}\n" + "".join(records)


def coded_lines(A, ids, line="{} {} {!r}\n"):
    return "".join(line.format(ids[i], ids[j], float(A[i, j])) for i, j in zip(*A.nonzero(), strict=True))


def gwt(W, ids, header=None):
    return f"{header or len(W)}\n" + coded_lines(W, ids)


def grm_text(A):
    return "".join(f"{i + 1}\t{j + 1}\t1.5e+02\t{float(A[i, j])!r}\n" for i, j in np.argwhere(np.tri(len(A))))


def grm_binary(A):
    lower = A[np.tril_indices(len(A))]
    return struct.pack(f"<{len(lower)}f", *lower)


def abaqus(A, labels=None):
    labels = labels or [f"{k // 2 + 1},{k % 2 + 1}" for k in range(len(A))]
    return "".join(f"{labels[i]}, {labels[j]}, {A[i, j]: .17e}\n" for j, i in np.argwhere(A.T))


def sparse_npz(layout):
    return lambda A: saved(sp.save_npz, sp.coo_array(A).asformat(layout), compressed=False)


WRITERS = {
    "market": market,
    "market general": lambda A: saved(scipy.io.mmwrite, sp.coo_array(A), symmetry="general", precision=17),
    "market array": lambda A: saved(scipy.io.mmwrite, A, symmetry="symmetric", precision=17),
    "harwell-boeing": lambda A: harwell_boeing(A).encode(),
    "matlab sparse": lambda A: saved(scipy.io.savemat, {"A": sp.csc_array(A)}),
    "matlab dense": lambda A: saved(scipy.io.savemat, {"A": A}, do_compression=True),
    "matlab struct": lambda A: saved(scipy.io.savemat, {"Problem": {"name": "x", "A": sp.csc_array(A)}}),
    "matlab v4": lambda A: saved(scipy.io.savemat, {"A": A}, format="4"),
    "matlab v4 sparse": lambda A: saved(scipy.io.savemat, {"A": sp.coo_matrix(A)}, format="4"),
    "octave": lambda A: octave(A).encode(),
    "npy": lambda A: saved(np.save, A),
    "npz": lambda A: saved(np.savez_compressed, A=A),
    **{f"npz {layout}": sparse_npz(layout) for layout in ("csr", "csc", "coo", "dia", "bsr")},
    "triplets": lambda A: triplet_lines(A).encode(),
    "triplets lower from 0": lambda A: triplet_lines(np.tril(A), 0).encode(),
    "triplets csv": lambda A: ("i,j,x\n" + triplet_lines(np.triu(A), 1, "{},{},{!r}\n")).encode(),
    "triplets sized": lambda A: f"{len(A)} {len(A)} {np.count_nonzero(A)}\n{triplet_lines(A)}".encode(),
    "csv": lambda A: table(A).encode(),
    "csv bare": lambda A: table(A, labels=False).encode(),
    "savetxt": lambda A: saved(np.savetxt, A),
    "tsv utf-16": lambda A: table(A, "\t").encode("utf-16"),
    "csv european": lambda A: table(A, ";", spell=lambda x: f"{x:.17e}".replace(".", ",")).encode(),
    "xlsx": lambda A: workbook(Sheet=A.tolist()),
    "gwt": lambda A: gwt(A, range(1, len(A) + 1), f"0 {len(A)} map.shp ID").encode(),
    "abaqus": lambda A: abaqus(np.tril(A)).encode(),
    "petsc": petsc,
    "petsc dense": lambda A: petsc(A, ">i8", is_dense=True),
    "gzip": lambda A: gzip.compress(market(A), mtime=0),
    "bzip2": lambda A: bz2.compress(market(A)),
    "xz": lambda A: lzma.compress(market(A), preset=0),
    "zip": lambda A: zipped({"a.mtx": market(A), "readme.html": b"<html>"}),
    "tar": lambda A: tarred({"a/a.mtx": market(A), "a/a_b.mtx": b"1\n2\n"}),
}


def with_unclear_nullity():
    """Its eigenvalues are 1 to 8, and four that trail off to zero with no one gap among them."""
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    A = (U * [0, 1e-14, 1e-11, 1e-8, *range(1, 9)]) @ U.T
    return (A + A.T) / 2

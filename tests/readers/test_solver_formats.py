"""What PETSc, GCTA and Abaqus write."""

import gzip
import itertools

import numpy as np
import pytest
import skfem
from skfem.models import poisson

from logdet_explorer import MatrixError, gallery
from logdet_explorer.readers import Limits, SeveralMatrices
from tests.readers.writers import (
    Q,
    abaqus,
    dense,
    grm_binary,
    grm_text,
    petsc,
    petsc_vector,
    read,
    triplet_lines,
    zipped,
)

NOISE = np.random.default_rng(0).normal(size=(2, 6, 6)) * (Q != 0)
HERMITIAN = Q + 1j * (NOISE[0] - NOISE[0].T)
RELATIONSHIPS = Q / 5


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize(
    ("A", "scalar"),
    [
        *((A, scalar) for A in (Q, 0.3 * (Q != 0), NOISE[0]) for scalar in (">f4", ">f8", ">c16")),
        *((A, scalar) for A in (HERMITIAN, NOISE[0] + 1j * NOISE[1], Q + 1j) for scalar in (">c8", ">c16")),
        (NOISE[0], ">c8"),
        (NOISE[0].astype(np.float32), ">f8"),
    ],
)
def test_petsc_builds_are_told_apart(A, scalar, integer, is_dense):
    content, vector = petsc(A, integer, scalar, is_dense), petsc_vector(np.ones(6), integer, scalar)
    of_another_build = petsc_vector(np.ones(7))
    for objects in (content, content + vector, vector + content + vector + of_another_build):
        matrix = dense(objects)
        np.testing.assert_array_equal(matrix, A.astype(scalar))
        assert np.finfo(matrix.dtype).eps == np.finfo(scalar).eps


@pytest.mark.parametrize("A", [Q, NOISE[0]])
def test_petsc_quadruples_are_rounded(A):
    np.testing.assert_array_equal(dense(petsc(A, scalar="quadruple")), A)


def test_petsc_says_when_the_bytes_could_be_of_another_build():
    assert not read(petsc(Q)).notices
    assert "could have written the same bytes" in read(petsc(Q, scalar=">c8")).notices[0]


def test_one_of_several_petsc_matrices_can_be_chosen():
    with pytest.raises(SeveralMatrices, match="'matrix1', 'matrix2'"):
        read(petsc(Q) + petsc(2 * Q))
    np.testing.assert_array_equal(dense(petsc(Q) + petsc(2 * Q), variable="matrix2"), 2 * Q)


@pytest.mark.parametrize("A", [Q, NOISE[0]])
def test_a_petsc_file_is_truncated_wherever_it_is_cut(A):
    content = petsc(A)
    for length in range(4, len(content)):
        with pytest.raises(MatrixError, match="truncated"):
            read(content[:length])


@pytest.mark.parametrize("name", ["study.grm.bin", None])
def test_gcta_binary_keeps_its_single_precision(name):
    matrix = dense(grm_binary(RELATIONSHIPS), name=name)
    assert matrix.dtype == np.float32
    np.testing.assert_array_equal(matrix, RELATIONSHIPS.astype(np.float32))


@pytest.mark.parametrize("first_bytes", [b"\x80\x04", b"\x1f\x8b", b"\xff\xfe"])
def test_gcta_binary_may_start_like_another_format(first_bytes):
    matrix = dense(first_bytes + grm_binary(RELATIONSHIPS)[2:], name="study.grm.bin")
    np.testing.assert_allclose(matrix, RELATIONSHIPS, rtol=1e-2)


def test_gcta_binary_of_any_scale_is_found_by_its_name(tmp_path):
    content = grm_binary(1000 * Q)
    (path := tmp_path / "a.grm.bin").write_bytes(content)
    bundle = zipped({"a.grm.bin": content, "a.grm.N.bin": grm_binary(150 + 0 * Q), "a.grm.id": "1 1\n"})
    with open(path, "rb") as file:
        for source in (path, file, bundle):
            np.testing.assert_array_equal(dense(source), 1000 * Q)


@pytest.mark.parametrize("name", ["study.grm.gz", None])
@pytest.mark.parametrize("n", [2, 3, 6])
def test_gcta_text(name, n):
    A = RELATIONSHIPS[:n, :n]
    np.testing.assert_array_equal(dense(gzip.compress(grm_text(A).encode()), name=name), A)


def test_a_hermitian_triplet_list_is_not_taken_for_gcta():
    text = "1 1 4 0\n2 1 1 2\n2 2 5 0\n3 1 0 1\n3 2 1 1\n3 3 6 0\n"
    np.testing.assert_array_equal(dense(text), [[4, 1 - 2j, -1j], [1 + 2j, 5, 1 - 1j], [1j, 1 + 1j, 6]])


@pytest.mark.parametrize("stored", [np.tril(Q), np.triu(Q), Q])
def test_abaqus_lists_one_triangle_or_both_in_its_own_order(stored):
    labels = ["700,1", "700,6", "-1,1", "12,11", "12,2", "-2,1"]
    order = [5, 2, 4, 3, 0, 1]
    text = "** a comment\n*MATRIX INPUT, NAME=K\n" + abaqus(stored, labels)
    np.testing.assert_array_equal(dense(text), Q[np.ix_(order, order)])


def test_an_unsymmetric_abaqus_matrix_is_kept():
    np.testing.assert_array_equal(dense(abaqus(Q + np.eye(6, k=2))), Q + np.eye(6, k=2))


@pytest.mark.parametrize(
    ("write", "scale"),
    [(abaqus, 1), (triplet_lines, 1), (lambda K: f"*MATRIX INPUT, NAME=K, SCALE FACTOR=5.\n{abaqus(K)}", 5)],
)
def test_the_notice_of_abaqus_penalties_leads_to_the_free_part(write, scale):
    K = Q.copy()
    K[0, 0] = K[3, 3] = 1e36
    file = read(write(np.tril(K)))
    free = np.ix_([1, 2, 4, 5], [1, 2, 4, 5])
    excess = np.linalg.slogdet(file.matrix.toarray())[1] - np.linalg.slogdet(scale * Q[free])[1]
    assert f"add {excess:.6f}" in " ".join(file.notices)


@pytest.mark.parametrize("A", [np.ones((5, 5)), np.eye(5) + 1, np.arange(1.0, 26).reshape(5, 5)])
def test_a_table_of_five_columns_is_not_taken_for_abaqus(A):
    np.testing.assert_array_equal(
        dense("".join(",".join(map(str, row)) + "\n" for row in A), name="a.mtx"), A
    )


GRM, STIFFNESS = grm_text(RELATIONSHIPS), abaqus(np.tril(Q))


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (petsc_vector(np.ones(6)), None, "only vectors"),
        (petsc(Q)[:19] + b"\7" + petsc(Q)[20:], None, "damaged.*row lengths"),
        (petsc(Q)[:43] + b"\7" + petsc(Q)[44:], None, "outside the 6 × 6"),
        (grm_binary(RELATIONSHIPS)[:-4], None, "truncated.*row 6"),
        (grm_binary(1000 * Q)[:-1], "a.grm.bin", "truncated"),
        (grm_binary(150 + 0 * Q), "a.grm.N.bin", "number of markers"),
        ("version https://git-lfs.github.com/spec/v1\n", "a.grm.bin", "Git LFS"),
        (GRM.partition("6\t4")[0], None, "truncated.*21 lines"),
        (GRM.replace("6\t4", "6\t3"), None, "each pair"),
        (STIFFNESS.partition("3,2, 3,2")[0], None, "truncated.*add the line 3,2,3,2,0"),
        ("".join(STIFFNESS.splitlines(keepends=True)[:5]), None, "truncated"),
        (STIFFNESS[:-9], None, "truncated"),
        (STIFFNESS.replace("3,2, 3,1", "3,0, 3,1"), None, "damaged: entry 12"),
        (STIFFNESS.replace("3,2, 3,1", "3,, 3,1"), None, "line 12, column 2 is empty"),
        ("age,sex,site,visit,y\n" + triplet_lines(Q, line="1,1,{},{},{}\n"), None, "rectangular"),
    ],
    ids=range(15),
)
def test_a_bad_file_is_refused_with_its_cause(content, name, cause):
    with pytest.raises(MatrixError, match=cause):
        read(content, name=name)


@pytest.mark.parametrize("content", [GRM, grm_binary(RELATIONSHIPS)], ids=["text", "binary"])
@pytest.mark.parametrize("limit", ["rows", "entries"])
def test_gcta_keeps_the_limits(content, limit):
    with pytest.raises(MatrixError, match=f"Limits.{limit}"):
        read(content, limits=Limits(**{limit: 5}))


def element_matrices():
    """Stiffness and mass on uniform meshes, whose entries are a few numbers up to rounding."""
    line = np.linspace(0, 1, 8)
    meshes = {
        skfem.ElementQuad1: skfem.MeshQuad,
        skfem.ElementQuad2: skfem.MeshQuad,
        skfem.ElementTriP2: skfem.MeshTri,
    }
    for element, mesh in meshes.items():
        basis = skfem.Basis(mesh.init_tensor(line, line), element())
        yield from (form.assemble(basis) for form in (poisson.laplace, poisson.mass))
    yield gallery.laplacian_2d(4)


def test_real_petsc_doubles_are_never_taken_for_complex_singles():
    random = np.random.default_rng(0)
    scales = [float(f"{scale:.3g}") for scale in 10 ** random.uniform(-12, 12, 60)] + [2.1e11, 7e10, 123456.5]
    for K in element_matrices():
        for scale in scales:
            assert abs(read(petsc(scale * K)).matrix - scale * K).max() == 0, scale


def test_the_kind_of_a_petsc_build_can_be_stated_as_the_notices_advise():
    content = petsc(Q, scalar=">c8")
    assert 'format="petsc-complex"' in read(content).notices[0]
    np.testing.assert_array_equal(dense(content, format="petsc-complex"), Q)
    lookalike = HERMITIAN.astype(">c8").view(">f8").astype(float)
    assert 'format="petsc-real"' in read(petsc(lookalike, is_dense=True)).notices[0]
    np.testing.assert_array_equal(dense(petsc(lookalike, is_dense=True), format="petsc-real"), lookalike)
    with pytest.raises(MatrixError, match="No complex build"):
        read(petsc(Q, scalar=">f4"), format="petsc-complex")


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("scalar", [">f4", ">f8", ">c16"])
def test_a_petsc_matrix_is_found_whatever_the_lengths_of_the_vectors_after_it(integer, scalar):
    for lengths in itertools.product(range(1, 20, 2), (1, 2, 6), (3, 14)):
        vectors = (petsc_vector(np.ones(length), integer, scalar) for length in lengths)
        np.testing.assert_array_equal(dense(petsc(Q, integer, scalar) + b"".join(vectors)), Q)


@pytest.mark.parametrize(
    ("keyword", "expected"),
    [
        ("*MATRIX INPUT, NAME=K, SCALE FACTOR=1000.", 1000 * Q),
        ("*Matrix Input,name=K,\n  scalefactor = 1.d-12 ", 1e-12 * Q),
        ("*MATRIX INPUT, NAME=K, TYPE=SYMMETRIC", Q),
        ("*MATRIX INPUT, NAME=K, TYPE=UNSYMMETRIC", np.tril(Q)),
        ("*NODE\n1, 0., 0.\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n*MATRIX INPUT, NAME=K", Q),
    ],
)
def test_abaqus_keywords_are_obeyed(keyword, expected):
    text = f"{keyword}\n{STIFFNESS}*MATRIX ASSEMBLE, STIFFNESS=K\n*BOUNDARY\n1, 1, 2\n"
    np.testing.assert_array_equal(dense(text), expected)


MASS = abaqus(np.eye(6) / 2)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"*MATRIX INPUT, NAME=K\n{STIFFNESS}*MATRIX INPUT, NAME=M\n{MASS}", ("K", "M")),
        (f"*MATRIX, TYPE=STIFFNESS\n{STIFFNESS}*MATRIX, TYPE=MASS\n{MASS}", ("STIFFNESS", "MASS")),
        (f"** stiffness\n{STIFFNESS}** mass\n{MASS}", ("matrix1", "matrix2")),
    ],
)
def test_an_abaqus_stiffness_and_mass_are_never_added(text, names):
    with pytest.raises(SeveralMatrices) as error:
        read(text)
    assert error.value.candidates == names
    np.testing.assert_array_equal(dense(text, variable=names[0]), Q)
    np.testing.assert_array_equal(dense(text, variable=names[1]), np.eye(6) / 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"*MATRIX INPUT, NAME=K, OFFSET=3\n{STIFFNESS}", "'OFFSET' is not understood"),
        (f"*MATRIX INPUT, NAME=K, SCALE FACTOR=<s>\n{STIFFNESS}", "SCALE FACTOR, '<s>'"),
        ("*MATRIX INPUT, NAME=K, INPUT=k.mtx\n", "another file, 'k.mtx'"),
        (f"*MATRIX INPUT, NAME=K\n{STIFFNESS}*INCLUDE, INPUT=rest.inp\n", "another file"),
        (f"*MATRIX INPUT, NAME=K, TYPE=SYMMETRIC\n{abaqus(Q + np.eye(6, k=1))}", "not symmetric"),
        ("*USER ELEMENT, NODES=2, LINEAR\n1\n*MATRIX,TYPE=STIFFNESS\n2.5,\n-2.5, 2.5\n", "substructure"),
    ],
    ids=range(6),
)
def test_an_abaqus_keyword_that_cannot_be_obeyed_is_refused(text, cause):
    with pytest.raises(MatrixError, match=cause):
        read(text)

// The mathematics of the handled figures. A vector is an array, and a matrix is an array of its rows.

const DEPENDENT = 1e-12  // of a vector's length, once its parts along the others are gone
const JACOBI_SWEEPS = 12  // the error squares with each, so this is ample for ten nodes

const sum = (values) => values.reduce((total, value) => total + value, 0)
const mean = (values) => sum(values) / values.length
const dot = (u, v) => u.reduce((total, value, i) => total + value * v[i], 0)
const entrywise = (u, v) => u.map((value, i) => value * v[i])
const lessMultiple = (u, factor, v) => u.map((value, i) => value - factor * v[i])

function variance(values) {
  const centre = mean(values)
  return sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1)
}

/** Of zᵀMz for random signs z, counting only the pairs of rows that share a probe. */
function probeVariance(M, sharesProbe = () => true) {
  let total = 0
  M.forEach((row, i) => row.forEach((entry, j) => {
    if (i != j && sharesProbe(i, j)) total += 2 * entry ** 2
  }))
  return total
}

/** The values less b times the control variate, and the variance before over that after. */
function corrected(wanted, cheap, b) {
  const values = lessMultiple(wanted, b, cheap)
  return {values, gain: variance(wanted) / variance(values)}
}

/** Of a probe for each colour that is used, over as many plain probes. */
function colouringGain(L, colours) {
  const plain = probeVariance(L) / new Set(colours).size
  return plain / probeVariance(L, (i, j) => colours[i] == colours[j])
}

/** What is left of v outside an orthonormal basis, at length 1, or null if only rounding is. */
function newDirection(v, basis) {
  let rest = v
  for (const unit of [...basis, ...basis]) rest = lessMultiple(rest, dot(rest, unit), unit)  // twice, for rounding
  const length = Math.hypot(...rest)
  return length > DEPENDENT * Math.hypot(...v) ? rest.map((value) => value / length) : null
}

/** The Gauss rule from so many Lanczos steps. The probe is given in the basis of the eigenvectors. */
function gaussRule(eigenvalues, probe, depth) {
  const basis = []
  for (let next = newDirection(probe, []); next && basis.length < depth;) {
    basis.push(next)
    next = newDirection(entrywise(eigenvalues, next), basis)
  }
  const T = basis.map((u) => basis.map((v) => dot(u, entrywise(eigenvalues, v))))
  const {nodes, weights} = nodesAndWeights(T)
  const value = dot(probe, probe) * dot(weights, nodes.map(Math.log))
  return {nodes, weights, value, bias: value - dot(entrywise(probe, probe), eigenvalues.map(Math.log))}
}

/** The eigenvalues of T, and the squared first entries of its eigenvectors, by Jacobi's rotations. */
function nodesAndWeights(T) {
  let A = T, firsts = T.map((_, i) => Number(i == 0))
  const transposed = (M) => M.map((_, j) => M.map((row) => row[j]))
  for (let sweep = 0; sweep < JACOBI_SWEEPS; sweep++) {
    for (let p = 0; p < A.length; p++) {
      for (let q = p + 1; q < A.length; q++) {
        const angle = Math.atan(2 * A[p][q] / (A[q][q] - A[p][p])) / 2 || 0
        const cos = Math.cos(angle), sin = Math.sin(angle)
        const turned = (v) => Object.assign([...v], {[p]: cos * v[p] - sin * v[q], [q]: sin * v[p] + cos * v[q]})
        A = transposed(A.map(turned)).map(turned)
        firsts = turned(firsts)
      }
    }
  }
  return {nodes: A.map((row, i) => row[i]), weights: entrywise(firsts, firsts)}
}

/**
 * Each algorithm's gain on plain probes, when a third of the vectors are left to probe.
 * Q is U diag(eigenvalues) Uᵀ, and the sketch's random columns are given in the basis U.
 */
function deflationGains(U, eigenvalues, gamma, columns) {
  const logs = eigenvalues.map((value) => Math.log(value / gamma))
  const M = U.map((row) => entrywise(row, logs)).map((scaled) => U.map((row) => dot(scaled, row)))
  const gain = (multipliers) => {
    const basis = []
    for (const column of columns) {
      const direction = newDirection(entrywise(multipliers, column), basis)
      if (direction) basis.push(direction)
    }
    const A = basis.map((direction) => U.map((row) => dot(row, direction)))
    const projected = (v) => A.reduce((rest, unit) => lessMultiple(rest, dot(v, unit), unit), v)
    const MP = M.map(projected), PMP = MP.map((_, j) => projected(MP.map((row) => row[j])))
    return probeVariance(M) / (3 * probeVariance(PMP))
  }
  return {osaIop: gain(logs), oslq: gain(eigenvalues)}
}

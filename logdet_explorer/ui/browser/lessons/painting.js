// Paint the classes of a grid, and try to beat the library's colouring.

const PAINTS = ["#62b5e8", "#f0b53d", "#4cc2a0", "#dd97bf", "#b9a2ea", "#c4c9d1"]
const CURSOR_MOVES = {ArrowRight: [0, 1], ArrowLeft: [0, -1], ArrowDown: [1, 0], ArrowUp: [-1, 0]}
const LOUDEST_PAIRS = 45  // that get a line

class Painting extends HandledFigure {
  brush = 0
  cursor = {row: 0, column: 0}

  get side() {
    return Math.sqrt(this.numbers.L.length)
  }

  get count() {
    return Number(this.record.knobs.Colours.options[this.values.Colours])
  }

  set(name, value) {
    super.set(name, value)
    const {at_random, by_library, L} = this.numbers, {Colours: row, "Start from": start = 0} = this.values
    this.colours = [...[at_random[row], L.map(() => 0), by_library[row]][start]]
    this.brush = Math.min(this.brush, this.count - 1)
  }

  hint() {
    return this.isOpen ? "Pick a colour, and paint. By keyboard: the arrows and the digits." : "Each number is a colour."
  }

  readings() {
    if (!this.has("The noise")) return ""
    const {L, by_library} = this.numbers, scale = {low: 0.5, high: 30}
    const yours = colouringGain(L, this.colours), library = colouringGain(L, by_library[this.values.Colours])
    const text = (gain) => gain.toFixed(2), name = yours > 1.0001 * library ? "You beat it!" : "This grid's gain"
    return meter(name, yours, {...scale, colour: GREEN, text: text(yours)})
      + meter("The library's", library, {...scale, colour: GREY, text: text(library)})
  }

  picture(width, height) {
    const {side, em} = this, palette = this.isOpen ? 7.5 * em : 0
    const cell = Math.min(width - palette, height) / side, left = (width - palette - side * cell) / 2
    const top = (height - side * cell) / 2
    const centre = (i) => [left + cell * (i % side + 0.5), top + cell * (Math.floor(i / side) + 0.5)]
    this.cellAt = ({x, y}) => ({row: Math.floor((y - top) / cell), column: Math.floor((x - left) / cell)})
    const square = (i, attributes) => {
      const [x, y] = centre(i), half = cell / 2 - 1
      return `<rect x="${x - half}" y="${y - half}" width="${2 * half}" height="${2 * half}" rx="4" ${attributes}/>`
    }
    const {row, column} = this.cursor, at = row * side + column
    const keys = `tabindex="0" role="application"
      aria-label="The grid. Row ${row + 1}, column ${column + 1} has colour ${this.colours[at] + 1}."`
    return `<g class="grid" ${this.isOpen ? keys : ""}>
      ${this.colours.map((colour, i) => square(i, `fill="${PAINTS[colour]}"`)).join("")}
      <g class="ties">${this.has("The noise") ? this.ties(centre, cell) : ""}</g>
      ${this.colours.map((colour, i) => disc(...centre(i), 0.62 * em, PAINTS[colour]) + label(...centre(i), colour + 1, "middle", "digit")).join("")}
      ${square(at, 'class="cursor"')}</g>${this.isOpen ? this.palette(left + side * cell + 0.7 * em, height) : ""}`
  }

  /** A line for each of the loudest pairs that share a colour. Its width is the size of their entry. */
  ties(centre, cell) {
    const {L} = this.numbers, widest = Math.abs(L[0][1])
    const pairs = L.flatMap((row, i) => row.slice(0, i).map((entry, j) => ({i, j, size: Math.abs(entry)})))
    const loudest = pairs.filter(({i, j}) => this.colours[i] == this.colours[j]).sort((a, b) => b.size - a.size)
    const drawn = loudest.filter(({size}, rank) => rank < LOUDEST_PAIRS || size >= widest)
    return drawn.map(({i, j, size}) => line(...centre(i), ...centre(j), "tie", `stroke-width: ${0.16 * cell * size / widest}`)).join("")
  }

  palette(left, height) {
    const pitch = 3.4 * this.em, rows = Math.ceil(this.count / 2)
    this.pots = PAINTS.slice(0, this.count).map((_, k) => ({
      x: left + pitch * (k % 2 + 0.5),
      y: height / 2 + pitch * (Math.floor(k / 2) + 0.5 - rows / 2),
    }))
    return this.pots.map(({x, y}, k) => `<circle class="pot ${k == this.brush ? "chosen" : ""}" cx="${x}" cy="${y}"
      r="${0.4 * pitch}" fill="${PAINTS[k]}"/>${label(x, y, k + 1, "middle", "digit")}`).join("")
  }

  grab(point) {
    const pot = this.pots.findIndex(({x, y}) => Math.hypot(x - point.x, y - point.y) < 1.7 * this.em)
    if (pot >= 0) return () => this.brush = pot
    return (to) => this.paint(this.cellAt(to))
  }

  paint({row, column}) {
    if (Math.min(row, column) < 0 || Math.max(row, column) >= this.side) return
    this.cursor = {row, column}
    this.colours[row * this.side + column] = this.brush
  }

  type({key}) {
    const isColour = Number(key) >= 1 && Number(key) <= this.count
    if (isColour) this.brush = Number(key) - 1
    if (isColour || key == " ") this.paint(this.cursor)
    else if (key in CURSOR_MOVES) {
      const [down, across] = CURSOR_MOVES[key], last = this.side - 1
      this.cursor = {row: clamp(this.cursor.row + down, 0, last), column: clamp(this.cursor.column + across, 0, last)}
    } else return false
    return true
  }
}

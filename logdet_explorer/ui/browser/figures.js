// Builds each Bokeh figure from its JSON when it is first seen, and writes pictures into its data sources.

const SERIES_INK = "#1c2430"  // the server's colour for a series that should take the theme's
const BULK = {square: 0.9, triangle: 1.25, inverted_triangle: 1.25, diamond: 1.45, plus: 1.15, star: 1.35, triangle_pin: 1.3}  // to look alike
const RASTER_MARGINS = {x: 85, y: 65, colourBar: 55}  // pixels for the axes, at a text size of 13

class Figures {
  constructor(root, onError) {
    Object.assign(this, {root, onError, byTitle: new Map()})
    // Off the screen a plot is not drawn, which on a phone is most of them.
    this.sight = new IntersectionObserver((entries) => {
      for (const {target, isIntersecting} of entries) target.figure.isSeen = isIntersecting
      this.draw()
    }, {rootMargin: "300px", scrollMargin: "300px"})
    this.sizes = new ResizeObserver((entries) => entries.forEach(({target}) => target.figure.fit()))
  }

  get(title) {
    if (!this.byTitle.has(title)) {
      const figure = new Figure(this.root)
      this.byTitle.set(title, figure)
      this.sight.observe(figure.element)
      this.sizes.observe(figure.element)
    }
    return this.byTitle.get(title)
  }

  take({figures = {}, pictures = {}}) {
    for (const [title, json] of Object.entries(figures)) this.get(title).json = json
    for (const [title, picture] of Object.entries(pictures)) Object.assign(this.get(title), {picture, isDirty: true})
    for (const place of this.root.querySelectorAll("[data-chart]:empty")) place.append(this.get(place.dataset.chart).element)
    return this.draw()
  }

  restyle() {
    for (const figure of this.byTitle.values()) Object.assign(figure, {isStyled: false, isDirty: true})
  }

  draw() {
    const due = [...this.byTitle.values()].filter((figure) => (figure.isSeen || this.drawsUnseen) && figure.isDirty && figure.json)
    return Promise.all(due.map((figure) => figure.draw())).catch(this.onError)
  }

  remove() {
    this.sight.disconnect()
    this.sizes.disconnect()
    for (const figure of this.byTitle.values()) figure.remove()
  }
}

class Figure {
  constructor(root) {
    Object.assign(this, {root, labels: new Map()})
    this.element = Object.assign(document.createElement("div"), {className: "canvas", figure: this})
    this.element.addEventListener("dblclick", () => this.model?.reset.emit())
  }

  async draw() {
    this.element.classList.toggle("blank", !this.picture)
    if (!this.picture) return
    await (this.building ??= this.build())
    if (!this.model || !this.picture || !this.isDirty) return
    if (!this.isStyled) this.restyle()
    this.isDirty = false
    this.feed(this.picture)
  }

  async build() {
    try {
      this.views = await Bokeh.embed.embed_item(this.json, this.element)
    } catch (error) {
      if (this.element.isConnected) throw error
      this.building = null  // it left the page before Bokeh began, so it is built when it is next seen
      return
    }
    this.model = this.views.roots[0].model
    this.layers = this.model.renderers.filter((renderer) => !renderer.glyph.color_mapper).map((renderer) => {
      if (renderer.glyph.size) renderer.data_source.data = {...renderer.data_source.data, size: []}
      return {renderer, usual: (renderer.glyph.size ?? renderer.glyph.line_width)?.value}
    })
    // A finger on a plot should scroll the page.
    if (matchMedia("(pointer: coarse)").matches) this.model.toolbar.active_drag = null
  }

  restyle() {
    const style = getComputedStyle(this.root), colour = (name) => style.getPropertyValue(`--${name}`).trim()
    const [ink, muted, rule] = ["ink", "muted", "rule"].map(colour), {below, left, right, center} = this.model
    Object.assign(this, {ink, text: parseFloat(style.fontSize), isStyled: true})
    const text = (kind) => ({
      [`${kind}_text_color`]: muted,
      [`${kind}_text_font_size`]: `${this.text - 2}px`,
      [`${kind}_text_font`]: "system-ui, sans-serif",
    })
    for (const axis of [...below, ...left]) {
      axis.setv({axis_line_color: rule, major_tick_line_color: rule, ...text("axis_label"), ...text("major_label")})
    }
    for (const bar of right) bar.setv({background_fill_alpha: 0, width: 10, bar_line_color: null, title: null, ...text("major_label")})
    for (const grid of center.filter((item) => item.type == "Grid")) grid.setv({grid_line_color: rule, grid_line_alpha: 0.7})
    this.weight = "projector" in this.root.dataset ? 1.6 : 1
    for (const {renderer: {glyph}, usual} of this.layers) {
      if (glyph.type == "Text") glyph.setv({text_font_size: {value: `${this.text - 1}px`}, text_font: {value: "system-ui, sans-serif"}})
      else glyph.setv(glyph.size ? {size: {field: "size"}} : {line_width: {value: this.weight * usual}})
    }
  }

  feed({x, y, ticks, layers, raster}) {
    const {x_range, y_range, below, left} = this.model
    for (const [range, [start, end], axis, labels] of [[x_range, x, below[0], ticks.x], [y_range, y, left[0], ticks.y]]) {
      if (range.reset_start != start || range.reset_end != end) range.setv({start, end, reset_start: start, reset_end: end})
      if (labels && this.labels.get(axis) != String(labels)) {
        this.labels.set(axis, String(labels))
        axis.major_label_overrides = new Map(labels)
        axis.ticker.ticks = labels.map(([place]) => place)
      }
    }
    for (const {renderer: {data_source: source, glyph}, usual} of this.layers) {
      const columns = layers[source.name.split("/").at(-1)]
      const colour = columns.colour.map((given) => given == SERIES_INK ? this.ink : given)
      const sizes = glyph.size && {size: columns.marker.map((marker) => this.weight * usual * (BULK[marker] ?? 1))}
      if (colour.length || source.get_length()) source.data = {...columns, colour, ...sizes}
    }
    if (raster) this.feedRaster(raster, Math.max(...x), Math.max(...y))
    this.fit()
  }

  feedRaster({shape, levels, low, high, step}, dw, dh) {
    const {glyph, data_source} = this.model.renderers[0]
    const values = levels.map((level) => level < 0 ? NaN : low + level * step)
    const image = Bokeh.require("core/util/ndarray").ndarray(values, {dtype: "float32", shape})
    glyph.color_mapper.setv({low, high})
    data_source.data = {image: [image], x: [0], y: [0], dw: [dw], dh: [dh]}
  }

  /** Keeps a raster's cells square, and a narrow axis's labels apart. */
  fit() {
    const {clientWidth, clientHeight} = this.element
    if (!this.model || !this.picture || !clientWidth) return
    const {x, y, ticks, raster} = this.picture, scale = this.text / 13
    if (!ticks.x) this.model.below[0].ticker.desired_num_ticks = clientWidth < 400 * scale ? 3 : 5
    if (!raster) return
    const ratio = Math.abs((x[1] - x[0]) / (y[1] - y[0]))
    const beside = scale * (RASTER_MARGINS.x + RASTER_MARGINS.colourBar * this.model.right.length)
    const width = Math.max(20, Math.min(clientWidth - beside, (clientHeight - scale * RASTER_MARGINS.y) * ratio))
    this.model.setv({frame_width: Math.round(width), frame_height: Math.round(width / ratio)})
  }

  remove() {
    const index = Bokeh.documents.indexOf(this.model?.document)
    if (index >= 0) Bokeh.documents.splice(index, 1)[0].clear()
  }
}

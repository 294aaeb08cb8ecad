// One page. A frame from the server holds whatever has changed: markup by part, figures and pictures.

const SILENCE_MS = 3000
const LONGEST_PRESS_MS = 1500  // a release can go unheard, behind a context menu or outside a frame

class Screen {
  /**
   * `send` takes a message for the server, and `onSilence` is called when one goes unanswered.
   * `ownsWindow` is false in a notebook, whose keys and address belong to others.
   */
  constructor(root, send, ownsWindow, onSilence = () => {}) {
    Object.assign(this, {root, parts: {}, isBehind: false, silence: null, pressing: null})
    root.classList.add("explorer")
    root.innerHTML = `<div class="layout"><header class="bar"></header><main class="main" tabindex="0"></main>
      <section class="sidebar" aria-label="Settings"></section><div class="alarm" role="alert"></div></div>`
    this.send = send
    this.ask = (message) => {
      this.silence ??= setTimeout(onSilence, SILENCE_MS)
      send(message)
    }
    this.inputs = new Inputs(root, this.ask)
    this.figures = new Figures(root, (error) => this.fail(error))
    this.lesson = new Lesson(root, this.inputs, this.figures, ownsWindow)
    root.addEventListener("pointerdown", ({target}) => target.closest("button[data-action]") && this.holdStill())
    root.addEventListener("click", ({target}) => this.press(target.closest("[data-local]")))
    root.addEventListener("click", ({target}) => target.closest(".view summary") || this.closeMenu())
    root.addEventListener("keydown", ({key}) => key == "Escape" && this.closeMenu())
    root.addEventListener("keydown", ({key}) => key == "Escape" && this.press(
      root.querySelector("[data-enlarged] [data-local=enlarge], [data-local=drawer][aria-expanded=true]")
    ))
  }

  /** A frame from a server that is listening. */
  async receive(frame) {
    clearTimeout(this.silence)
    this.silence = null
    this.alarm("")
    while (this.pressing) await this.pressing
    await this.show(frame)
    if (frame.download) save(frame.download)
    if (frame.heard >= this.inputs.count && frame.settled) this.inputs.release()
    if (frame.pictures) requestAnimationFrame(() => setTimeout(() => this.send({painted: true})))
  }

  /** Frames wait until a press has become a click. One could move the button, or give it another action. */
  holdStill() {
    this.pressing ??= new Promise((resolve) => {
      const signal = AbortSignal.timeout(LONGEST_PRESS_MS)
      signal.addEventListener("abort", resolve)
      for (const name of ["click", "pointercancel"]) this.root.addEventListener(name, resolve, {signal})
    }).then(() => this.pressing = null)
  }

  /** A frame that is all there will be. Plots out of sight are drawn too, since it may be printed. */
  showSaved(frame) {
    this.figures.drawsUnseen = true
    return this.show(frame)
  }

  async show(frame) {
    try {
      if (frame.look) this.restyle(frame.look)
      const isAnswered = this.inputs.isAnsweredBy(frame)
      Object.assign(this.parts, frame.parts)
      const due = this.isBehind && isAnswered ? this.parts : frame.parts ?? {}
      for (const [name, markup] of Object.entries(due)) morph(this.root.querySelector(`.${name}`), markup, isAnswered)
      this.isBehind = !isAnswered
      this.root.toggleAttribute("data-busy", frame.settled === false)
      this.label()
      this.follow()
      await Promise.all([this.lesson.take(frame, isAnswered), this.figures.take(frame)])
    } catch (error) {
      this.fail(error)
    }
  }

  restyle({theme, projector}) {
    this.root.dataset.theme = theme
    this.root.toggleAttribute("data-projector", projector)
    this.figures.restyle()
  }

  /** What only this visitor's screen needs to know. */
  press(button) {
    const kind = button?.dataset.local
    if (kind == "enlarge") button.closest(".card").toggleAttribute("data-enlarged")
    if (kind == "drawer") this.root.toggleAttribute("data-drawer")
    if (kind == "copy") copy(this.root.querySelector("pre.snippet"), button)
    this.label()
  }

  closeMenu() {
    const menu = this.root.querySelector(".view[open]")
    if (menu?.matches(":focus-within")) menu.querySelector("summary").focus()
    menu?.removeAttribute("open")
  }

  label() {
    for (const button of this.root.querySelectorAll("[data-local=enlarge]")) {
      button.setAttribute("aria-pressed", button.closest("[data-enlarged]") != null)
    }
    this.root.querySelector("[data-local=drawer]")?.setAttribute("aria-expanded", "drawer" in this.root.dataset)
  }

  /** A new tab is read from its top. */
  follow() {
    const main = this.root.querySelector(".main"), tab = main.querySelector(".tab")?.dataset.key
    if (tab != this.tab) main.scrollTop = 0
    this.tab = tab
  }

  alarm(text, kind = "error") {
    Object.assign(this.root.querySelector(".alarm"), {textContent: text, className: `alarm ${kind}`})
  }

  fail(error) {
    console.error(error)
    this.alarm(`This browser could not draw the page (${error}).`)
    if (this.failure != String(error)) this.send({failure: String(error?.stack ?? error)})
    this.failure = String(error)
  }
}

function save({name, text}) {
  const href = URL.createObjectURL(new Blob([text]))
  Object.assign(document.createElement("a"), {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

async function copy(listing, button) {
  try {
    await navigator.clipboard.writeText(listing.textContent)
    button.textContent = "Copied"
  } catch {  // a page served over plain http has no clipboard
    getSelection().selectAllChildren(listing)
    button.textContent = "Selected: now copy it"
  }
}

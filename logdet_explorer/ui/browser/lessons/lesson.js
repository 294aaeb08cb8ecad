// A lesson in the browser: its keys, the answers that it keeps, and a class if the server runs one.

const SLIDE_KEYS = {ArrowRight: "forward", PageDown: "forward", ArrowLeft: "back", PageUp: "back"}
const LEAVING = "[data-action=back], [data-action=next], [data-action=reopen], [data-action=lesson]"

class Lesson {
  constructor(root, inputs, figures, ownsWindow) {
    Object.assign(this, {root, inputs, ownsWindow, position: null, stage: new Stage(root, figures), answers: new Answers()})
    this.listening = new AbortController()
    const keyboard = ownsWindow ? window : root
    keyboard.addEventListener("keydown", (event) => this.type(event), {capture: true, signal: this.listening.signal})
    root.addEventListener("click", ({target}) => this.press(target.closest("button:not([aria-disabled=true])")), true)
    root.addEventListener("change", ({target}) => target.matches(LEAVING) && this.leaveClass(), true)
  }

  /** After each frame. Until the visitor's latest input `isAnswered`, the frame may be of a step that they have left. */
  take(frame, isAnswered) {
    const text = this.root.querySelector("[data-position]")?.dataset.position
    this.position = text ? JSON.parse(text) : null
    if (this.root.querySelector(".room")) this.classroom ??= new Classroom(this.root, this)
    const drawn = this.stage.take(frame)
    this.answers.markSummary(this.root)
    this.offerEmbedding()
    if (isAnswered) this.answeredInputs = this.inputs.count
    this.update()
    return drawn
  }

  get isCurrent() {
    return this.answeredInputs == this.inputs.count
  }

  /** After each frame, and each reply from a class. */
  update() {
    if (!this.position) return
    if (this.isCurrent && !this.classroom?.isJoining) this.remember(this.position)
    this.classroom?.update()
  }

  remember(position) {
    const {question, guess, revealed, summary} = position, kept = this.answers.of(question)
    const hasArrived = question != this.question
    this.question = summary ? null : question
    if (summary) return
    if (revealed && !kept.revealed) this.answers.keep(question, {revealed})
    if (hasArrived && guess == null && !revealed && !this.classroom?.leads) this.go({...position, ...kept})
  }

  go(position) {
    if (Object.keys(position).some((key) => position[key] != this.position[key])) this.inputs.act("go", position)
  }

  /** Before the server hears of it, and so with the question that the student saw. */
  press(button) {
    if (button?.dataset.action == "guess") {
      this.answers.keep(this.position.question, {guess: Number(button.value), revealed: false})
      this.classroom?.vote(this.position, Number(button.value))
    }
    if (button?.dataset.local == "forget") {
      this.answers.forget()
      this.answers.markSummary(this.root)
      this.go({...this.position, guess: null, revealed: false})
    }
    if (button?.matches(LEAVING)) this.leaveClass()
  }

  leaveClass() {
    if (this.classroom?.isFollowing) this.classroom.follow(false)
  }

  /** A clicker sends the page keys. Arrows are left to any control that has a use for them. */
  type(event) {
    const {key, altKey, ctrlKey, metaKey, shiftKey} = event, [target] = event.composedPath(), action = SLIDE_KEYS[key]
    if (!action || !this.position || altKey || ctrlKey || metaKey || shiftKey) return
    const users = key.startsWith("Arrow") ? "input, select, textarea, .drawing *, [data-display]" : "textarea"
    if (target.matches?.(users)) return
    event.preventDefault()
    event.stopPropagation()
    this.root.querySelector("#join")?.hidePopover()
    if (action == "forward" && !this.position.revealed && this.classroom?.holdsReveal) return
    this.leaveClass()
    this.inputs.act(action)
  }

  offerEmbedding() {
    const place = this.root.querySelector(".embedding:empty")
    if (!place || !this.ownsWindow) return
    const address = new URL(this.figureAddress?.(this.position) ?? place.dataset.address, location.href)
    const code = `<iframe src="${address.href}" width="760" height="520" title="A figure of the log det lessons"></iframe>`
    place.innerHTML = `<p class="caption">To put this figure in a course page:</p><pre></pre>`
    place.querySelector("pre").textContent = code
  }

  remove() {
    this.listening.abort()
    this.stage.remove()
    this.classroom?.remove()
  }
}

// A class: the presenter's page tells the server where it is, and the students' pages vote and follow.

const POLL_MS = 1000, REPLY_MS = 8000
const PRESENTER_BAR = `<span class="grow" role="status"></span><button popovertarget="join">Join code</button>
  <button data-local="reset">Reset votes</button>`
const STUDENT_BAR = `<span class="grow" role="status"></span><button data-local="follow"></button>`

const placeOf = (position) => position && [position.question, position.summary].join()

class Classroom {
  /** `lesson` has the page's `position`, and can `go` to another. */
  constructor(root, lesson) {
    Object.assign(this, {root, lesson, room: null, due: [], news: "", followed: null})
    this.kept = new Kept("sessionStorage", "logdet-explorer class")
    const [, key] = location.hash.match(/^#presenter=([\w-]+)$/) ?? []
    if (key) {
      this.kept.write({key})
      history.replaceState({}, "", location.pathname + location.search)  // the room can see the address bar
    }
    this.opensCode = Boolean(key)
    root.addEventListener("click", ({target}) => this.press(target.closest("[data-local]")?.dataset.local))
    this.exchange()
  }

  get isPresenter() {
    return Boolean(this.room?.isPresenter)
  }

  get isFollowing() {
    return !this.isPresenter && Boolean(this.room?.position) && !this.kept.read().isAlone
  }

  /** Whether the room, and not this browser's memory, says what has been answered. */
  get leads() {
    return this.isPresenter || this.isFollowing
  }

  get isJoining() {
    return !this.room && !this.isLost
  }

  /** Whether the reveal is the presenter's to make. */
  get holdsReveal() {
    return this.isFollowing && placeOf(this.room.position) == placeOf(this.lesson.position)
  }

  press(button) {
    if (button == "reset") this.tell("reset", {})
    if (button == "begin_again" && confirm("Clear the votes on every question, and ask them all afresh?")) this.tell("begin_again", {})
    if (button == "follow") this.follow(!this.isFollowing)
  }

  follow(isOn) {
    this.kept.write({...this.kept.read(), isAlone: !isOn})
    this.followed = null
    this.update()
  }

  vote({lesson, step}, choice) {
    if (this.isPresenter) return
    this.news = "Sending your vote…"
    this.tell("vote", {lesson, step, choice})
  }

  tell(action, fields) {
    this.due.push({action, fields})
    this.exchange()
  }

  /** One request at a time, so that they arrive in order. One that gets no reply is sent again. */
  async exchange() {
    if (this.isWaiting || this.isRemoved) return
    clearTimeout(this.timer)
    const [request] = this.due
    this.isWaiting = true
    try {
      if (request || this.lesson.position) this.room = await this.ask(request)
      if (request) this.due.shift()
      if (request) this.news = this.room.refusal || (request.action == "vote" ? "Your vote is in." : "")
      this.isLost = false
    } catch (error) {
      console.info(`The class could not be reached: ${error}`)
      this.isLost = true
    }
    this.isWaiting = false
    this.timer = setTimeout(() => this.exchange(), this.due.length && !this.isLost ? 0 : POLL_MS)
    this.lesson.update()
  }

  async ask(request) {
    const sent = request ? {method: "POST", body: JSON.stringify(request.fields)} : {}
    const headers = {"X-Presenter": this.kept.read().key ?? ""}
    const reply = await fetch(`class/${request?.action ?? "state"}`, {...sent, headers, signal: AbortSignal.timeout(REPLY_MS)})
    return reply.json()
  }

  update() {
    const {position} = this.lesson, {room} = this
    if (!position || !room) return
    if (this.isPresenter) this.present(position)
    const isWithRoom = this.isPresenter ? placeOf(room.position) == placeOf(position) : this.isFollowing
    if (isWithRoom && this.lesson.isCurrent && !this.due.length && this.followed != room.moves) {
      this.followed = room.moves
      if (!this.isPresenter) this.news = room.position.guess == null ? "" : "Your vote is in."
      this.lesson.go(room.position)
    }
    this.draw(position)
  }

  present(position) {
    const presented = [placeOf(position), position.revealed].join()
    const isKnown = this.room.position || this.due.length || this.news  // a restarted server knows nothing
    if (presented == this.presented && isKnown) return
    this.presented = presented
    this.tell("present", position)
  }

  draw(position) {
    const {room, root, isPresenter} = this, bar = root.querySelector(".room")
    if (bar.dataset.role != String(isPresenter)) bar.innerHTML = isPresenter ? PRESENTER_BAR : STUDENT_BAR
    bar.dataset.role = isPresenter
    const tally = placeOf(room.position) == placeOf(position) && room.tally, total = sum(Object.values(tally || {}))
    root.querySelectorAll(".choice").forEach((choice, index) => {
      const votes = tally?.[index] ?? 0
      choice.querySelector(".votes").textContent = tally ? votes : ""
      choice.style.setProperty("--share", `${100 * votes / (total || 1)}%`)
    })
    const score = root.querySelector(".score")  // a presenter makes no predictions
    if (score) score.parentElement.style.display = isPresenter ? "none" : ""
    const status = bar.querySelector("[role=status]"), words = this.status(total)
    if (status.textContent != words) status.textContent = words
    const follow = bar.querySelector("[data-local=follow]")
    if (follow) this.drawFollow(follow)
    const reveal = root.querySelector("[data-action=reveal]")
    if (reveal) reveal.ariaDisabled = !isPresenter && (this.holdsReveal || position.guess == null)
    if (isPresenter && this.opensCode) root.querySelector("#join").showPopover()
    this.opensCode &&= !isPresenter
  }

  drawFollow(button) {
    const isAway = Boolean(this.kept.read().isAlone), label = isAway ? "Rejoin the class" : "Go alone"
    if (button.textContent != label) button.textContent = label
    button.classList.toggle("primary", isAway)
    button.hidden = !this.room.position
  }

  status(total) {
    if (this.isLost) return "The class cannot be reached. Trying again…"
    if (this.lesson.position?.summary) return this.isPresenter ? "Each student has their own summary." : ""
    if (this.isPresenter) return this.news || `${total} ${total == 1 ? "vote" : "votes"}`
    if (this.kept.read().key) return "This presenter's link has lapsed. Use the one that the server printed."
    if (!this.room.position) return this.news || "The presenter has not begun."
    return this.news || (this.isFollowing ? "You follow the presenter." : "You go at your own pace.")
  }

  remove() {
    this.isRemoved = true
  }
}

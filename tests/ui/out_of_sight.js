// What a student needs of a step, and cannot see whole without scrolling. Before the reveal that is the text, the
// question and the figure. After it, the verdict and the figure.
(root) => {
    const isRevealed = root.querySelector(".lesson-notice"), faults = []
    const words = isRevealed ? [".lesson-text h2", ".choice", ".lesson-notice"] : [".lesson-text > :last-child", ".question", ".choice"]
    const figure = [...root.querySelectorAll(".stage .card")].find((card) => card.checkVisibility())
    const needed = [...words, ".steps button"].flatMap((selector) => {
        const found = [...root.querySelectorAll(selector)]
        if (!found.length) faults.push(`missing: ${selector}`)
        return found
    })
    if (!figure || (isRevealed && figure.matches(".cover"))) return [...faults, "no figure"]
    needed.push(figure, ...figure.querySelectorAll(".written > *, .figure, .drawing, .readings"), ...root.querySelectorAll(".measured, .knobs .control"))
    for (const element of needed.filter((one) => one.checkVisibility())) {
        const box = element.getBoundingClientRect()
        const frames = [element.parentElement.closest(".lesson-text, .card"), root.querySelector(".main")].filter(Boolean)
        const rooms = [...frames.map((frame) => frame.getBoundingClientRect()), {left: 0, top: 0, right: innerWidth, bottom: innerHeight}]
        const beyond = Math.max(...rooms.flatMap((room) => [room.left - box.left, box.right - room.right, room.top - box.top, box.bottom - room.bottom]))
        if (beyond > 1) faults.push(`${Math.round(beyond)} px out of sight: ${element.className || element.tagName}`)
        if (element.matches(".figure, .drawing") && box.height < 130) faults.push(`a figure of only ${Math.round(box.height)} px`)
    }
    return faults
}

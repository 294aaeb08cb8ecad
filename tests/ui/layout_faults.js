// What is wrong with the layout under `root`: nothing may stick out, be clipped, or be too small to touch.
(root, isHandheld) => {
    const faults = [], name = (element) => `${element.className || element.tagName}: ${element.textContent.slice(0, 30)}`
    if (innerWidth > screen.width || document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide")
    for (const element of root.querySelectorAll("*")) {
        const box = element.getBoundingClientRect(), card = element.closest(".card, .sidebar, .bar")
        if (!element.checkVisibility() || element.closest(".long, .canvas, .katex, svg, option")) continue
        const edge = card?.getBoundingClientRect() ?? {left: 0, right: innerWidth}
        if (box.width && (box.left < edge.left - 1 || box.right > edge.right + 1)) faults.push(`sticks out: ${name(element)}`)
        const holdsText = element.matches(".main, .sidebar, .card, button, td, .label, [data-tex]")
        if (holdsText && element.scrollWidth > element.clientWidth + 1 && element.clientWidth) faults.push(`clipped: ${name(element)}`)
        if (element.matches(".figure") && !element.closest(".stage") && box.height < 160) faults.push(`squashed: ${element.dataset.chart}`)
        const isTarget = element.matches("button, select, summary, .tick, .dropper, input:not([type=checkbox], [type=file])")
        if (isHandheld && isTarget && Math.min(box.width, box.height) < 43.5) faults.push(`small: ${name(element)}`)
    }
    return faults
}

// A figure on the page: it follows the width of its box, and a drag with the mouse zooms in.

import { button, element, fill } from "../ui/dom.js";
import { frames } from "./frame.js";
import { shape } from "./svg.js";

const SHORTEST_DRAG = 12;

/** @param {PointerEvent | MouseEvent} event @param {Element} svg @returns {[number, number]} */
export function pointerIn(event, svg) {
  const { left, top } = svg.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/**
 * Calls back when the node's width has changed.
 * @param {HTMLElement} node
 * @param {AbortSignal} signal
 * @param {() => void} redraw
 */
export function onResize(node, signal, redraw) {
  let width = 0;
  const observer = new ResizeObserver(() => width !== (width = node.clientWidth) && requestAnimationFrame(redraw));
  observer.observe(node);
  signal.addEventListener("abort", () => observer.disconnect());
}

/** @param {AbortSignal} signal */
export function figureBox(signal) {
  const holder = element(".drawing");
  const reset = button("Zoom out", () => zoomTo(undefined), ".zoom-out", { hidden: true });
  const node = element(".figure-box", holder, reset);
  /** @type {Figure | undefined} */
  let figure;
  /** @type {View["zoom"]} */
  let zoom;
  let subject = "";

  function draw() {
    if (figure && node.clientWidth) fill(holder, figure({ width: node.clientWidth, zoom }));
    holder.tabIndex = holder.scrollWidth > holder.clientWidth ? 0 : -1;
  }

  /** @param {View["zoom"]} ranges */
  function zoomTo(ranges) {
    [zoom, reset.hidden] = [ranges, !ranges];
    draw();
  }

  // On a touch screen, a drag must scroll the page.
  holder.onpointerdown = (down) => {
    const svg = holder.firstElementChild;
    const found = svg && frames.get(svg);
    if (!svg || !found?.isZoomable || down.pointerType !== "mouse" || down.button) return;
    const [start, marker, dragging] = [pointerIn(down, svg), shape("rect.selection"), new AbortController()];
    /** @param {PointerEvent} event */
    function boxTo(event) {
      const end = pointerIn(event, holder);
      return {
        x: Math.min(start[0], end[0]),
        y: Math.min(start[1], end[1]),
        width: Math.abs(end[0] - start[0]),
        height: Math.abs(end[1] - start[1]),
      };
    }
    addEventListener(
      "pointermove",
      (event) => {
        for (const [name, value] of Object.entries(boxTo(event))) marker.setAttribute(name, String(value));
        svg.append(marker);
      },
      dragging,
    );
    addEventListener(
      "pointerup",
      (event) => {
        dragging.abort();
        marker.remove();
        const { x, y, width, height } = boxTo(event);
        const [[left, bottom], [right, top]] = [found.valuesAt(x, y + height), found.valuesAt(x + width, y)];
        if (Math.min(width, height) >= SHORTEST_DRAG) zoomTo({ x: [left, right], y: [bottom, top] });
      },
      dragging,
    );
  };
  holder.ondblclick = () => zoomTo(undefined);
  onResize(node, signal, draw);

  return {
    node,
    /**
     * The zoom lasts for as long as the figure is `about` the same.
     * @param {Figure} next
     */
    show(next, about = "") {
      figure = next;
      zoomTo(about === subject ? zoom : undefined);
      subject = about;
    },
  };
}

/**
 * From pairs of a swatch's class and its meaning.
 * @param {(string[] | false | undefined)[]} items
 */
export const legend = (items) =>
  element(
    ".legend",
    items.map((item) => item && element("span", element(`i.${item[0]}`), item[1])),
  );

// Light or dark: the system's choice, until the user makes one.

import { byId } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

function apply() {
  root.dataset.theme = localStorage.getItem("asktell-theme") ?? (system.matches ? "dark" : "light");
}

byId("theme").onclick = () => {
  localStorage.setItem("asktell-theme", root.dataset.theme === "dark" ? "light" : "dark");
  apply();
};
system.onchange = apply;
apply();

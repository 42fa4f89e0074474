// Light or dark: the system's choice, until the user makes one.

const system = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  document.documentElement.dataset.theme = localStorage.getItem("asktell-theme") ?? (system.matches ? "dark" : "light");
  dispatchEvent(new Event("themechange"));
}

document.getElementById("theme").onclick = () => {
  localStorage.setItem("asktell-theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  apply();
};
system.onchange = apply;
apply();

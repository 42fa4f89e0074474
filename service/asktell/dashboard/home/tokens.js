// Who has access: issuing and revoking tokens.

import { request } from "../server/api.js";
import { ROLES, mayManage } from "../server/session.js";
import { dateAndTime } from "../text/numbers.js";
import { confirmFirst, openForm } from "../ui/dialogs.js";
import { button, cardHeading, element, field, fill, refill, select, table } from "../ui/dom.js";

const DESCRIPTIONS = {
  viewer: "may only look",
  worker: "may take trials and enter results",
  admin: "may do everything",
};

/** @param {Study[]} studies @returns {Promise<string>} the new token, or nothing */
async function issue(studies) {
  const name = element("input", { name: "name", placeholder: "a person, or an instrument" });
  const role = select(
    Object.entries(DESCRIPTIONS).map(([each, text]) => [each, `${ROLES[each]}: ${text}`]),
    "viewer",
  );
  const boxes = studies.map(({ id }) => element("input", { type: "checkbox", value: id }));
  const labels = studies.map((study, index) => element("label.check", boxes[index], study.name ?? study.id));
  const scope = element(
    "fieldset.checks",
    element("legend", "For these studies. A viewer with none ticked sees all."),
    labels,
  );
  role.onchange = () => (scope.hidden = role.value === "admin");
  let token = "";
  async function action() {
    const ids = boxes.filter((box) => box.checked && !scope.hidden).map((box) => box.value);
    if (role.value === "worker" && !ids.length) throw new Error("Tick the studies that it is for.");
    ({ token } = await request("POST", "tokens", {
      body: { role: role.value, name: name.value.trim() || null, studies: ids.length ? ids : null },
    }));
  }
  await openForm({
    title: "New token",
    content: [element(".fields", field("For whom", name), field("Role", role)), scope],
    confirm: "Create token",
    action,
    keptAs: "token",
  });
  return token;
}

/** @param {HTMLElement} page @param {AbortSignal} signal */
export async function show(page, signal) {
  document.title = "Access · asktell";
  if (!mayManage()) return void (location.hash = "#/");
  /** @type {{studies: Study[]}} */
  const { studies } = await request("GET", "studies", { query: { limit: 1000 } });
  const [list, fresh] = [element("div"), element(".stack")];
  const nameOf = (/** @type {string} */ id) => studies.find((study) => study.id === id)?.name ?? id;

  /** @param {Json} token */
  function row({ id, name, role, studies, created_at: created }) {
    const revoke = () =>
      confirmFirst(`Revoke ${name ?? id}?`, "It stops working at once.", "Revoke", () =>
        request("DELETE", `tokens/${id}`).then(refresh),
      );
    return [
      name ?? id,
      ROLES[role],
      element(".wrapping", studies?.map(nameOf).join(", ") ?? "All"),
      dateAndTime(created),
      button("Revoke", revoke, ".quiet", { "aria-label": `Revoke ${name ?? id}` }),
    ];
  }
  async function refresh() {
    const { tokens } = await request("GET", "tokens");
    refill(
      list,
      tokens.length
        ? table(["For", "Role", "Studies", "Created", ""], tokens.map(row), "Tokens")
        : element("p.muted", "No token has been issued."),
    );
  }
  async function create() {
    const token = await issue(studies);
    if (!token) return;
    const input = element("input", { readOnly: true, value: token });
    fill(fresh, field("The new token. Copy it now: it is shown only this once.", input));
    input.select();
    await refresh();
  }

  await refresh();
  const heading = cardHeading(
    "Tokens",
    "Give each person or instrument its own, so that you can revoke it.",
    button("New token", create, ".primary"),
  );
  if (!signal.aborted)
    fill(page, element(".stack", element("h1", "Access"), element("section.card.stack", heading, fresh, list)));
}

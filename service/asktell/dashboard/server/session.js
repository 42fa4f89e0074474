// Who is signed in, and what they may do.

import { button, byId, element, fill } from "../ui/dom.js";
import { TOKEN, request } from "./api.js";

const RETRY_MILLISECONDS = 1500;
/** @type {Record<string, string>} */
export const ROLES = { viewer: "Viewer", worker: "Bench", admin: "Admin" };

let role = "viewer";

export const mayMeasure = () => role !== "viewer";
export const mayManage = () => role === "admin";

function signOut() {
  sessionStorage.removeItem(TOKEN);
  location.reload();
}

/** Waits for the server, and for a token where it needs one. */
export async function identify() {
  let caller;
  while (!(caller = await request("GET", "caller").catch(() => null))) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
  }
  role = caller.role;
  const account = byId("account");
  account.hidden = !caller.requires_token;
  fill(
    account,
    mayManage() ? element("a", { href: "#/access" }, "Access") : element("span.pill", ROLES[role]),
    button("Sign out", signOut, ".quiet"),
  );
  // Another token may have another role.
  addEventListener("signin", async () => (await request("GET", "caller")).role !== role && location.reload());
}

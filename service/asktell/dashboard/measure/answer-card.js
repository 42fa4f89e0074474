// The answer at the top of the page, with the advice on going on and the latest confirmation.

import { mayManage } from "../server/session.js";
import { objectivesOf } from "../study/outcomes.js";
import { number, withUnit } from "../text/numbers.js";
import { adviceOf } from "../text/sentences.js";
import { button, cardHeading, element, fill, refill } from "../ui/dom.js";
import { answerParts, readAnswer } from "./answer.js";
import { confirmationNote, confirmRecommendation, latestRepeats } from "./confirmation.js";

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function answerCard(live, signal) {
  const [content, advice, confirmation] = [element(".stack"), element("p.advice"), element(".stack")];
  const node = element(
    "section.card.stack.answer",
    { hidden: !live.study.counts.completed },
    content,
    advice,
    confirmation,
  );
  const [best, [{ name, unit }]] = [live.study.best_observed, objectivesOf(live.study)];
  fill(
    content,
    element(
      ".waiting",
      cardHeading(
        "Working out the recommendation…",
        best && `The best ${name} so far is ${withUnit(number(best.value), unit)}, in trial ${best.trial_id}.`,
      ),
    ),
  );

  live.followModel(signal, node, async () => {
    const answer = await readAnswer(live);
    node.hidden = !answer;
    if (!answer) return;
    const { title, body, remarks, warnings } = answerParts(live, answer);
    const canConfirm = mayManage() && live.study.noise.kind === "stochastic" && !answer.best.too_few_results;
    const confirm =
      canConfirm &&
      button("Confirm the recommendation", () => confirmRecommendation(live, answer.point.parameters), "", {
        "data-key": "confirm",
      });
    refill(content, cardHeading(title, null, confirm), body, remarks, warnings);
    const stopping = !answer.best.too_few_results && (await live.model("/stopping"));
    const words = stopping ? adviceOf(live.study, stopping, answer.best) : "";
    fill(advice, words && [element("b", "Is it worth going on? "), words]);
  });

  let shown = "";
  live.follow("study", signal, async () => {
    const mine = JSON.stringify([live.study.objectives, latestRepeats(live).map(({ id, revision }) => [id, revision])]);
    if (shown === (shown = mine)) return;
    const note = await confirmationNote(live).catch(() => void (shown = ""));
    if (shown === mine) fill(confirmation, note);
  });
  return node;
}

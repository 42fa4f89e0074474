// The API's bodies, as far as the dashboard reads them. Only the type check uses this file.

type Setting = number | string | boolean;
type Settings = Record<string, Setting>;
/** A body whose fields the server checks. */
type Json = Record<string, any>;
/** What a form's inputs hold, by each input's key. */
type Texts = Record<string, string>;
type Child = Node | string | number | boolean | null | undefined | Child[];
type LiveStudy = import("./server/live-study.js").LiveStudy;

interface Parameter {
  name: string;
  type: "float" | "int" | "discrete" | "categorical";
  unit?: string;
  when?: string;
  role?: "context" | "fidelity";
  low?: number;
  high?: number;
  step?: number | null;
  log?: boolean;
  values?: number[];
  choices?: Setting[];
  retired?: Setting[];
  ordered?: boolean;
  full?: Setting;
}

interface Objective {
  metric: string;
  goal: "minimize" | "maximize" | "target";
  target?: number | [number, number];
  unit?: string;
  log?: boolean;
  worst?: number;
  noise?: Noise;
}

interface Noise {
  kind: "stochastic" | "deterministic" | "none";
  sd: number | null;
  relative: number | null;
}

interface Limit {
  metric?: string;
  unit?: string;
  weights?: Record<string, number>;
  lower: number | null;
  upper: number | null;
  equals: number | null;
  tolerance?: number | null;
}

/** Something that is measured: an objective, a metric with limits, or both. */
interface Outcome extends Partial<Objective> {
  metric: string;
  name: string;
  limits: Limit[];
}

interface Study {
  id: string;
  name: string | null;
  status: "running" | "paused" | "finished";
  reason: string | null;
  revision: number;
  counts: Record<string, number>;
  spent: number;
  budget: number | null;
  cost_spent?: number;
  cost_budget?: number | null;
  early_stopping?: { last_step: number } | null;
  warnings: string[];
  best_observed: { trial_id: number; parameters: Settings; value: number } | null;
  parameters: Parameter[];
  direction: "minimize" | "maximize";
  objectives: Objective[];
  value_metric: string | null;
  noise: Noise;
  constraints: Limit[];
  linear_constraints: Limit[];
  rules: string[];
  candidate_count: number | null;
  solver: { name: string };
  solver_status: { phase: string; diagnostics: Json } | null;
  lease_seconds: number | null;
  created_at: string;
  updated_at: string;
}

interface Result {
  parameters: Settings;
  value: number | null;
  values: number[] | null;
  stderr: number | null;
  count: number | null;
  metrics: Record<string, number>;
  cost?: number | null;
  failed: string | null;
  note: string | null;
  excluded: boolean;
}

interface Trial extends Result {
  id: number;
  state: "queued" | "pending" | "completed" | "failed" | "expired" | "stopped";
  asked_parameters: Settings | null;
  replicates: number;
  feasible: boolean | null;
  corrections: { at: string; reason: string | null; previous: Result }[];
  warnings: string[];
  worker: string | null;
  origin: string;
  declined: boolean;
  revision: number;
  lease_seconds: number | null;
  expires_at: string | null;
  created_at: string;
  asked_at: string | null;
  told_at: string | null;
  progress?: { step: number; value: number } | null;
  prediction?: Prediction | null;
}

interface Prediction {
  value: number;
  interval: [number, number];
}

interface Point {
  parameters: Settings;
  metrics: Record<string, Prediction>;
}

interface FrontPoint extends Point {
  trial_id: number | null;
  compromise: boolean;
}

interface Best extends Point, Prediction {
  trial_id: number | null;
  feasible: boolean;
  probability_feasible: number;
  best_observed: { trial_id: number; parameters: Settings; value: number };
  warnings: string[];
  too_few_results: boolean;
  context: Settings;
}

interface Trace {
  parameter: string;
  settings: Setting[];
  allowed: boolean[];
  metrics: Record<string, Prediction[]>;
}

interface Profile extends Point {
  breaches: string[];
  nearest: Settings | null;
  traces: Trace[];
  mixtures: string[][];
}

interface Surface {
  settings: Setting[][];
  allowed: boolean[][];
  metrics: Record<string, number[][]>;
}

interface Verdict {
  rule: string;
  window: number | null;
  statistic: number | null;
  threshold: number | null;
  stop: boolean;
  listed: boolean;
}

interface Stopping {
  forecast: { measurements: number; gain: number; distance: number; distance_limit: number } | null;
  noise: number | null;
  rules: Verdict[];
}

/** With `labels`, the axis has choices, which stand at 0, 1, 2 and so on. */
interface Axis {
  title: string;
  low: number;
  high: number;
  log?: boolean;
  whole?: boolean;
  labels?: string[];
}

/** The room that a plot has, and the ranges that the user has zoomed to. */
interface View {
  width: number;
  zoom?: { x: [number, number]; y: [number, number] };
}

type Figure = (view: View) => SVGElement;

// What the page reads of the responses that openapi.json describes, and the shapes that its modules share.

type Counts = Record<string, number>;
type Quality = "good" | "stale" | "unavailable";
type Series = (number | null)[];

interface Point {
  label: string;
  group: string;
  table: string | null;
  address: number | null;
  registers: number[];
  type: string | null;
  scale: number | null;
  value: number | string | boolean | null;
  unit: string;
  decimals: number;
  quality: Quality;
  age_ms: number | null;
  text?: string | null;
  flags?: string[];
  alarm?: boolean;
  write_only?: boolean;
}

interface Device {
  name: string;
  bus: string;
  slave: number;
  units: number[];
  sunspec_unit: number | null;
  profile: string | null;
  title: string | null;
  state: string;
  last_answer_age_ms: number | null;
  latency_ms: number | null;
  alarms: { id: string; text: string; quality: Quality }[];
  headline: Record<string, Point>;
  fallbacks: Fallback[];
}

interface Fallback {
  writes: string;
  after_ms: number;
  state: "idle" | "armed" | "due";
  left_ms: number | null;
}

interface DeviceDetail extends Device {
  blocks: { name: string; state: string }[];
  values: Record<string, Point>;
}

interface Slave {
  slave: number;
  device: string | null;
  state: string;
  last_answer_age_ms: number | null;
  latency_ms: number | null;
}

interface SeenRange {
  table: string;
  start: number;
  values: number[];
  age_ms: number;
}

interface Registers {
  ranges: SeenRange[];
  reads: SeenRange[];
  writes: { table: string; address: number; count: number }[];
  hints: { text: string; lines: string[] }[];
}

interface RegisterForm {
  name: string;
  /** Each a heading, and how to show a register, given it and the next from one read, or []. */
  columns: [string, (word: number, pair: number[]) => string][];
}

interface LineUser {
  address: string;
  line_time_s: number;
  load: number;
}

interface Bus {
  name: string;
  state: string;
  problem: string | null;
  port: string;
  line: string;
  load: number;
  queued: number;
  requests: number;
  retries: number;
  mean_exchange_ms: number | null;
  failures: Counts;
  discards: Counts;
  cache: Counts;
  slaves: Slave[];
  clients: LineUser[];
}

interface VirtualUnit {
  name: string;
  units: number[];
  start: number;
  count: number;
  value_count: number;
}

interface VirtualValue {
  address: number;
  type: string;
  scale: number;
  device: string | null;
  members: number | null;
  label: string;
  unit: string;
  value: number | null;
  text: string | null;
  missing: string | null;
  registers: number[];
}

interface SerialMaster {
  id: number;
  port: string;
  state: string;
  problem: string | null;
}

interface ModbusClient {
  id: number;
  address: string;
  host: string;
  listener: string;
  priority: string;
  certificate: string | null;
  role: string | null;
  connected_s: number;
  last_request_age_ms: number | null;
  requests: number;
  exceptions: number;
}

interface Mqtt {
  broker: string;
  state: string;
  problem: string | null;
  connections: number;
  messages: number;
  commands: Counts;
}

interface Problem {
  severity: "error" | "warning";
  subject: string;
  message: string;
  rule: string;
  bus: string | null;
  device: string | null;
}

interface Failure {
  client: string;
  unit: number;
  request: string;
  exception: number | null;
  cause: string;
  reason: string;
  bus: string | null;
  count: number;
  age_ms: number;
}

interface GatewayEvent {
  time: number;
  severity: "info" | "warning" | "error";
  subject: string;
  message: string;
  kind: string;
}

interface Status {
  problems: Problem[];
  mqtt: Mqtt | null;
  version: string;
  uptime_s: number;
  connections: number;
  requests: number;
  mean_answer_ms: number | null;
  refusals: Counts;
  drops: Counts;
  buses: Bus[];
  clients: ModbusClient[];
  virtual_units: VirtualUnit[];
  serial_masters: SerialMaster[];
}

interface Past {
  step_s: number;
  series: Record<string, Series>;
}

interface Frame {
  number: number;
  time: number;
  delay_ms: number | null;
  direction: "sent" | "heard";
  kind: string;
  discarded: boolean;
  slave: number | null;
  summary: string;
  hex: string;
  client: string | null;
  unanswered: boolean;
}

interface Traffic {
  log: string;
  frames: Frame[];
  capture?: string;
}

/** A configured device, or a slave that has answered, as the overview shows it. */
interface Listed extends Pick<Device, "name" | "state" | "last_answer_age_ms" | "alarms"> {
  href: string;
  title: string;
  where: string;
  headline: Point[];
  problems: Problem[];
}

type StorageArea = "localStorage" | "sessionStorage";

interface Place {
  /** The view's part of the URL. */
  hash: string;
  scroll: number;
  search: string;
  /** The names of the boxes that are ticked. */
  ticked: string[];
  /** The heading of the column that sorts. */
  sort: string;
  descending: boolean;
}

/** A value that the browser records for a chart. */
interface Watch {
  device: string;
  id: string;
  unit: string;
  /** The time of the last entry of the series, in steps since 1970. */
  step: number;
  series: Series;
}

type SortKey = number | string | boolean | null;

interface Column<Item> {
  heading: string;
  /** The classes of its cells. */
  style: string;
  cell(item: Item): Content;
  key(item: Item): SortKey;
}

type Attributes = Record<string, string | number | boolean | ((event: Event) => void)>;

interface Tag {
  name: string;
  attributes: Attributes;
  children: (Tag | string)[];
}

type Content = Tag | string | false | null | Content[];

interface View {
  title: string;
  /** The link in the navigation that it belongs to. */
  section: string;
  /** Fetches what it needs beyond the status. */
  load(status: Status): Promise<void>;
  render(status: Status): Content;
}

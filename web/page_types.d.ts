// What the page reads of the responses that openapi.json describes, and the shapes that its modules share.

type Counts = Record<string, number>;
type Quality = "good" | "stale" | "unavailable";
type Series = (number | null)[];

interface Point {
  label: string;
  group: string;
  table: string | null;
  address: number | null;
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
  notice: string | null;
  alarms: { id: string; text: string; quality: Quality }[];
  headline: Record<string, Point>;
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
  notice: string | null;
}

interface SeenRange {
  table: string;
  start: number;
  values: number[];
  age_ms: number;
}

interface Registers {
  ranges: SeenRange[];
  writes: { table: string; address: number; count: number }[];
  hints: { text: string; lines: string[] }[];
}

interface RegisterForm {
  name: string;
  /** Each a heading, and how to show a register, given the one after it. */
  columns: [string, (word: number, next: number | undefined) => string][];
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
  listener: string;
  priority: string;
  certificate: string | null;
  role: string | null;
  connected_s: number;
  last_request_age_ms: number | null;
  requests: number;
  exceptions: number;
  load: number;
  share: number;
}

interface Mqtt {
  broker: string;
  state: string;
  problem: string | null;
  connections: number;
  messages: number;
  commands: Counts;
}

interface Status {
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

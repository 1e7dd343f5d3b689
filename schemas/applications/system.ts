/** `vidal_system`: Systemmeldungen (Feinkonzept 3.8.3), signs of life and the connection test (AP2 3.2.8 to 3.2.10). */
import { object, type DataOf } from "../definition.js";
import { choice, integer, oid, text, time } from "../field-kinds.js";
import { RequestId } from "./vidal-fields.js";

const Text = text("Text", 2000);
const Token = text("Token", 16);
const Info = text("Zusatzinformation", 1000);

const notice = object(
  "Systemmeldung",
  {
    Subject: text("Betreff", 200),
    Text,
    Event: choice("Anlass", ["announcement", "groupChanged", "schemaRegistered", "restored"]),
    GroupId: oid("Betroffene Gruppe (OID)"),
  },
  ["Subject", "Text"],
);

const deliveryPending = object(
  "Zustellung steht aus",
  {
    RefMessageId: text("Nachrichten-ID", 1000),
    Destination: oid("Empfänger (OID)"),
    WaitingSeconds: integer("Wartezeit in Sekunden", 0),
    State: choice("Stand der Zustellung", ["pending", "offered", "stored"]),
    Deadline: time("Frist"),
    Text,
  },
  ["RefMessageId", "Destination", "WaitingSeconds", "State", "Deadline", "Text"],
);

const ping = object("Bitte um ein Lebenszeichen", { Token, Info, RequestId }, ["Token"]);
const pong = object("Lebenszeichen", { Token, Info, RequestId }, ["Token"]);
const connectionTest = object("Verbindungstest", { Token, RequestId }, ["Token"]);

const connectionTestAnswer = object(
  "Antwort auf den Verbindungstest",
  {
    Token,
    RequestId,
    Station: choice("Art der Station", ["lagemodul", "node"]),
    Oid: oid("Station (OID)"),
    Time: time("Erreicht um"),
  },
  ["Token", "Station", "Oid", "Time"],
);

export const system = { notice, deliveryPending, ping, pong, connectionTest, connectionTestAnswer };

export type NoticeMessage = DataOf<typeof notice>;
export type PingMessage = DataOf<typeof ping>;
export type PongMessage = DataOf<typeof pong>;
export type ConnectionTestAnswer = DataOf<typeof connectionTestAnswer>;

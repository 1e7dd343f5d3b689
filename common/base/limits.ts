const KIB = 1024;
const MIB = 1024 * KIB;

/** The fixed limits of the network. docs/limits.md says what happens when one is exceeded. */
export const LIMITS = {
  requestBytes: 2 * MIB,
  jsonDepth: 32,
  oidCharacters: 200,
  groupMembers: 1000,
  groupDescriptionCharacters: 200,
  groupsPerOwner: 5000,
  groupHandovers: 50,
  participantsPerLagemodul: 500,
  peersPerLagemodul: 16,
  /** This limit and the next hold for all UCRI2 peers of a Lagemodul together. Each peer gets an equal share. */
  foreignParticipants: 2000,
  foreignEntryBytes: MIB,
  /** A message that arrives at an inbox of this length is not kept past its deadline. */
  lateMessagesPerParticipant: 100_000,
  messagesPerReceive: 1000,
  receiveBytes: 8 * MIB,
  unsentAnswerBytes: 16 * MIB,
  waitingReceivesPerLagemodul: 2000,
  waitingRequestsPerParticipant: 5000,
  /** For the connections, requests and answers of all of a Lagemodul's participants, peers and pushing nodes together. */
  callersMemoryBytes: 192 * MIB,
  messagesPerEnvelope: 64,
  /** Messages are added to an envelope until it reaches this size. A single message may be larger. */
  envelopeFillBytes: MIB / 2,
  nodeRequestBytes: 16 * MIB,
  recordBytes: 2 * MIB,
  /** The next six limits hold for what one Lagemodul makes a node send to all the others. */
  groupBurstBytes: 2 * MIB,
  groupBytesPerSecond: 500,
  entryBurstBytes: 96 * KIB,
  entryBytesPerSecond: 125,
  presenceBurstBytes: 64 * KIB,
  presenceBytesPerSecond: 250,
  heldRecordBytes: 8 * MIB,
  claimBytes: 64 * KIB,
  rules: 1000,
  notices: 200,
  failedSignInsPerMinute: 30,
} as const;

const MIB = 1024 * 1024;

/** The limits of the network itself; docs/limits.md says what happens past each. */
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
  /** Of all of a Lagemodul's peers together, each of which has an equal share. */
  foreignParticipants: 2000,
  foreignEntryBytes: MIB,
  messagesPerReceive: 1000,
  receiveBytes: 8 * MIB,
  unsentAnswerBytes: 16 * MIB,
  waitingReceivesPerLagemodul: 2000,
  waitingRequestsPerParticipant: 5000,
  messagesPerEnvelope: 64,
  /** An envelope takes further messages up to this size; a single message may be larger. */
  envelopeFillBytes: MIB / 2,
  nodeRequestBytes: 16 * MIB,
  recordBytes: 2 * MIB,
  rules: 1000,
  notices: 200,
  failedSignInsPerMinute: 30,
} as const;

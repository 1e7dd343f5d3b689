/** What we use of asn1-ber, which comes without types. */
declare module "asn1-ber" {
  interface Reader {
    readSequence(tag?: number): number | null;
    readInt(tag?: number): number | null;
    readString(tag: number, asBuffer: true): Buffer | null;
  }
  interface Writer {
    readonly buffer: Buffer;
    startSequence(tag?: number): void;
    endSequence(): void;
    writeInt(value: number, tag?: number): void;
    writeBuffer(bytes: Buffer, tag: number): void;
    writeOID(oid: string): void;
  }
  const asn1: { Ber: { Reader: new (bytes: Buffer) => Reader; Writer: new () => Writer } };
  export default asn1;
}

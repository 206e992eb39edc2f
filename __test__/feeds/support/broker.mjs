/** A broker in memory. Its backplanes use only what the first release asked of one. */
export class Broker {
  members = new Set();
  packets = [];
  /** Asked for each packet and receiver. Nobody is told of a packet that it loses. */
  loses = () => false;

  backplane() {
    const member = {
      channels: new Set(),
      start: (listener) => {
        member.listener = listener;
        this.members.add(member);
        listener.up();
      },
      subscribe: (channel) => void member.channels.add(channel),
      unsubscribe: (channel) => void member.channels.delete(channel),
      publish: (channel, packet) => {
        if (!this.members.has(member)) return;
        this.packets.push(packet);
        for (const other of this.members) {
          if (other.channels.has(channel) && !this.loses(packet, other)) {
            setImmediate(other.listener.packet, packet);
          }
        }
      },
      close: async () => void this.members.delete(member),
    };
    return member;
  }
}

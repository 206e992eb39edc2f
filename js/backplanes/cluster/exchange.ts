import { SteadyMap, SteadySet } from '../../collections/steady-map.js';
import { CHECK_INTERVAL } from '../rules.js';
import type { Notice, Request, Send } from './messages.js';
import { Pipe } from './pipe.js';

/** The most that waits for one backplane. Those that lag on the same packets share them. */
const MAX_BACKLOG = 64 * 1024 * 1024;

interface Member {
  pipe: Pipe<Notice>;
  channels: SteadySet<string>;
}

/** The broker in the primary. It passes each packet to the other subscribers of its channel. */
export class Exchange {
  /** By process, and then by the number of the backplane in it. */
  private readonly members = new Map<object, Map<number, Member>>();
  private readonly subscribers = new SteadyMap<string, Set<Member>>();

  constructor() {
    setInterval(() => this.check(), CHECK_INTERVAL).unref();
  }

  receive(sender: object, id: number, batch: Request[], reply: Send<Notice>): void {
    let member = this.members.get(sender)?.get(id);
    for (const request of batch) {
      if (request[0] === 'publish') {
        // Node may report a worker's exit before its last publishes, when it is a member no more.
        this.publish(member, request[1], request[2]);
      } else if (request[0] === 'join') {
        member ??= this.admit(sender, id, reply);
        this.unsubscribeAll(member);
        for (const channel of request[1]) this.subscribe(member, channel);
        this.notify(member, ['joined', request[2]]);
      } else if (member === undefined) {
        // Its `join` came before `setupPrimary`. It will time out, and join again.
      } else if (request[0] === 'subscribe') {
        this.subscribe(member, request[1]);
        this.notify(member, ['subscribed', request[1], request[2]]);
      } else if (request[0] === 'unsubscribe') {
        this.unsubscribe(member, request[1]);
      } else {
        this.evict(member);
        this.members.get(sender)?.delete(id);
      }
    }
  }

  /** Forgets a process that has ended. */
  remove(sender: object): void {
    for (const member of this.members.get(sender)?.values() ?? []) this.evict(member);
    this.members.delete(sender);
  }

  private admit(sender: object, id: number, reply: Send<Notice>): Member {
    const member = { pipe: new Pipe(reply, MAX_BACKLOG), channels: new SteadySet<string>() };
    this.members.set(sender, (this.members.get(sender) ?? new Map()).set(id, member));
    return member;
  }

  private publish(publisher: Member | undefined, channel: string, packet: string): void {
    const notice: Notice = ['packet', packet];
    for (const member of this.subscribers.get(channel) ?? []) {
      if (member !== publisher) this.notify(member, notice);
    }
  }

  private subscribe(member: Member, channel: string): void {
    member.channels.add(channel);
    this.subscribers.set(channel, (this.subscribers.get(channel) ?? new Set()).add(member));
  }

  private unsubscribe(member: Member, channel: string): void {
    member.channels.delete(channel);
    const subscribers = this.subscribers.get(channel);
    if (subscribers?.delete(member) && subscribers.size === 0) this.subscribers.delete(channel);
  }

  private unsubscribeAll(member: Member): void {
    for (const channel of member.channels.keys()) this.unsubscribe(member, channel);
  }

  private notify(member: Member, notice: Notice): void {
    if (!member.pipe.push(notice)) this.evict(member);
  }

  /** Nothing more is kept for the member until it joins again, which shows that it reads. */
  private evict(member: Member): void {
    this.unsubscribeAll(member);
    member.pipe.replace(['evicted']);
  }

  private check(): void {
    for (const members of this.members.values()) {
      for (const member of members.values()) {
        if (member.pipe.backlog.isStuck()) this.evict(member);
        else if (member.pipe.isIdle) this.notify(member, ['heartbeat']);
      }
    }
  }
}

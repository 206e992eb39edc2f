/** Events in the shape of a chat gateway's: four kinds of message on one stream. */
import type { Random } from './random.js';
import { DIGITS, HEX, perSubject, type Shape, type Subject, type World } from './world.js';

const WORDS = `
  the i to a you it and is that of in for this on but not with have just so be like my can
  what do was if are at me we they no yeah lol get all one know think about out up now how
  there when good time would more really people some will going see make need still work game
  new got why then too want right well because also back thanks much should try here though
  something sure server update build anyone tried today tomorrow maybe looks broken fixed
  issue version release error works again later night morning nice cool help please question
  channel link wait already never always actually probably`
  .trim()
  .split(/\s+/);

const USERS = 20;
/** The start of 2015, from which the time in an id counts. */
const ID_EPOCH = 1_420_070_400_000;
const UTC = '000+00:00';

/** What the events repeat about the one who caused them. */
interface Person {
  user: { id: string };
  member: object;
}

function makePerson(subject: Subject, random: Random): Person {
  const id = `${1 + random.int(9)}${random.text(17, DIGITS)}`;
  const name = random.pick(WORDS) + random.text(4, 'aeioulnrst') + random.int(99);
  const avatar = random.text(32, HEX);
  const user = {
    username: name,
    public_flags: 0,
    id,
    global_name: name,
    discriminator: '0',
    avatar,
  };
  const member = {
    roles: [`8${subject.guild.slice(1, 12)}${random.int(4)}04417`],
    premium_since: null,
    pending: false,
    nick: null,
    mute: false,
    joined_at: new Date(1.6e12 + random.int(1e11)).toISOString().replace('Z', UTC),
    flags: 0,
    deaf: false,
    communication_disabled_until: null,
    avatar: null,
  };
  return { user, member };
}

const roomOf = perSubject<{ people: Person[]; lastMessageId?: string }>((subject, random) => ({
  people: Array.from({ length: USERS }, () => makePerson(subject, random)),
}));

function makeId({ now, random }: World): string {
  return `${(BigInt(now - ID_EPOCH) << 22n) + BigInt(random.int(2 ** 22))}`;
}

function sentence(random: Random): string {
  const word = (): string => WORDS[random.zipf(WORDS.length)];
  return Array.from({ length: 1 + random.geometric(8) }, word).join(' ');
}

export const discordEvent: Shape = (world, subject, random) => {
  const room = roomOf(subject, random);
  const { user, member } = room.people[random.zipf(USERS)];
  const { channel, guild } = subject;
  const event = (t: string, d: object): string =>
    JSON.stringify({ t, s: ++world.sequence, op: 0, d });
  const kind = random.next();
  if (kind < 0.35) {
    const nonce = makeId(world);
    room.lastMessageId = makeId(world);
    return event('MESSAGE_CREATE', {
      type: 0,
      tts: false,
      timestamp: world.timestamp(UTC),
      referenced_message: null,
      pinned: false,
      nonce,
      mentions: [],
      mention_roles: [],
      mention_everyone: false,
      member,
      id: room.lastMessageId,
      flags: 0,
      embeds: [],
      edited_timestamp: null,
      content: sentence(random),
      components: [],
      channel_id: channel,
      author: user,
      attachments: [],
      guild_id: guild,
    });
  }
  if (kind < 0.6) {
    return event('TYPING_START', {
      user_id: user.id,
      timestamp: Math.floor(world.now / 1000),
      member: { user, ...member },
      channel_id: channel,
      guild_id: guild,
    });
  }
  if (kind < 0.9) {
    const status = random.pick(['online', 'idle', 'dnd']);
    return event('PRESENCE_UPDATE', {
      user: { id: user.id },
      status,
      guild_id: guild,
      client_status: { [random.pick(['desktop', 'mobile'])]: status },
      activities: [],
    });
  }
  return event('MESSAGE_REACTION_ADD', {
    user_id: user.id,
    type: 0,
    message_id: room.lastMessageId ?? makeId(world),
    emoji: { name: random.pick(['👍', '😂', '🔥']), id: null },
    channel_id: channel,
    burst: false,
    guild_id: guild,
  });
};

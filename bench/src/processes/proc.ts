/** What `/proc` says about a process and about the machine. */
import { readFileSync } from 'node:fs';

function status(pid: number, field: string): string {
  const match = readFileSync(`/proc/${pid}/status`, 'utf8').match(`${field}:\\s+(\\S+)`);
  if (!match) throw new Error(`Process ${pid} has no ${field}`);
  return match[1];
}

export function residentBytes(pid: number): number {
  return Number(status(pid, 'VmRSS')) * 1024;
}

export function peakResidentBytes(pid: number): number {
  return Number(status(pid, 'VmHWM')) * 1024;
}

const allowed = status(process.pid, 'Cpus_allowed_list').split(/[,-]/);

/** The first CPU tends to take the interrupts, so the measured process gets the last. */
export const CPUS = { load: allowed[0], measured: allowed[allowed.length - 1] };

export const BOTH_CPUS = `${CPUS.load},${CPUS.measured}`;

/** Linux reports CPU time in hundredths of a second. */
const TICKS_PER_SECOND = 100;

/**
 * The CPU seconds that other processes have used, or the host has taken from this machine. It is
 * right only while this process has no child running, since a child's time is added when it ends.
 */
export function foreignSeconds(): number {
  const machine = readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  const [user, nice, system, , , irq, softIrq, steal] = machine;
  // Fields 14 to 17 are the user and system time of this process and of its children.
  const own = readFileSync('/proc/self/stat', 'utf8').split(') ')[1].split(' ').slice(11, 15);
  // A kernel that times interrupts leaves them out of a process's time, so ours would look foreign.
  const all = user + nice + system + steal + (irq > 0 ? 0 : softIrq);
  return own.reduce((rest, ticks) => rest - Number(ticks), all) / TICKS_PER_SECOND;
}

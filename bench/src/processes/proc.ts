/** What `/proc` says about a process. */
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

import { oneSafeLine } from './one-safe-line.js'

export const EXIT = { failure: 1, usage: 2, SIGINT: 130, SIGTERM: 143 } as const

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`

/** Warnings and errors go to the error stream, so that a script can read the result alone. */
export function complain(label: 'error' | 'warning', message: string): void {
  console.error(`${label}: ${oneSafeLine(message)}`)
}

import { sanitizeMessage } from './sanitize-message.js'

export const EXIT = { failure: 1, usage: 2, SIGINT: 130, SIGTERM: 143 } as const

export const pluralize = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`

/** Warnings and errors go to stderr, so that stdout holds only the result. */
export function printProblem(label: 'error' | 'warning', message: string): void {
  console.error(`${label}: ${sanitizeMessage(message)}`)
}

/**
 * Rows are transferred in the text format of PostgreSQL's COPY: one line each, with tabs between the fields.
 * PostgreSQL reads and writes that format itself, so its rows need no parsing here.
 */
export type Fields = readonly (string | null)[]

export const NULL = '\\N'
export const TAB = 9
export const NEWLINE = 10

const LETTERS: Record<string, string> = { '\b': 'b', '\f': 'f', '\n': 'n', '\r': 'r', '\t': 't', '\v': 'v' }
const CHARACTERS = Object.fromEntries(Object.entries(LETTERS).map(([character, it]) => [it, character]))

export const escapeField = (text: string): string =>
  text.replace(/[\b-\r\\]/g, (it) => `\\${LETTERS[it] ?? it}`)

export function parseField(field: string): string | null {
  if (!field.includes('\\')) return field
  return field === NULL ? null : field.replace(/\\(.)/gs, (_, it: string) => CHARACTERS[it] ?? it)
}

export const parseLine = (line: string): Fields => line.split('\t').map(parseField)

export function linesOf(batch: Buffer): string[] {
  return batch.toString('utf8', 0, batch.length - 1).split('\n')
}

/** Regroups a stream of bytes into batches of whole lines. */
export async function* wholeLines(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let held: Buffer[] = []
  for await (const chunk of chunks) {
    const end = chunk.lastIndexOf(NEWLINE) + 1
    if (end > 0) {
      yield held.length > 0 ? Buffer.concat([...held, chunk.subarray(0, end)]) : chunk.subarray(0, end)
      held = []
    }
    if (end < chunk.length) held.push(chunk.subarray(end))
  }
}

/** The fields of a line, counted from 1. */
export async function lineAt(batches: AsyncIterable<Buffer>, number: number): Promise<Fields | undefined> {
  for await (const batch of batches) {
    const lines = linesOf(batch)
    if (number <= lines.length) return parseLine(lines[number - 1])
    number -= lines.length
  }
  return undefined
}

import { readFileSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parse } from 'dotenv'
import { parseUrl } from '../engine/url.js'
import { InvalidArgumentError } from '../errors.js'

/** `DATABASE_URL` from the environment, else from the first of these folders' `.env` that has it. */
export function urlFromEnvironment(folders: readonly string[]): string | undefined {
  if (process.env.DATABASE_URL) return process.env.DATABASE_URL
  for (const folder of folders) {
    const path = join(folder, '.env')
    // `.env` may also be a directory, such as a Python virtual environment.
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) continue
    const url = parse(decode(readFileSync(path))).DATABASE_URL
    // The file's encoding cannot be detected, and a wrong guess could open another database.
    if (url?.includes('\uFFFD')) {
      throw new InvalidArgumentError(
        `DATABASE_URL in ${path} has characters that are not UTF-8. Save the file as UTF-8.`,
      )
    }
    if (url) return resolveUrl(url, folder)
  }
  return undefined
}

/** Resolves a relative SQLite path against the folder of the file that contains it. */
export function resolveUrl(url: string, folder: string): string {
  const location = parseUrl(url)
  return location.engine === 'sqlite' && location.path !== ':memory:' ? resolve(folder, location.path) : url
}

/** Windows PowerShell saves as UTF-16, and Notepad may add a byte order mark, which the decoder drops. */
function decode(bytes: Buffer): string {
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder('utf-16le').decode(bytes)
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder('utf-16be').decode(bytes)
  return new TextDecoder().decode(bytes)
}

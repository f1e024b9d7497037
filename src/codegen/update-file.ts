import { randomUUID } from 'node:crypto'
import { mkdir, readFile, realpath, rename, rm, writeFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { InvalidArgumentError } from '../errors.js'

/** Replaces the file atomically, so nobody reads a partial one, and only if it differs, so watchers do not fire. */
export async function updateFile(
  path: string,
  text: string,
  dryRun: boolean,
): Promise<{ out: string; changed: boolean }> {
  const out = resolve(path)
  const old = await readFile(out, 'utf8').catch(() => undefined)
  // Git may have checked it out with CRLF.
  const changed = old?.replaceAll('\r\n', '\n') !== text
  if (dryRun || !changed) return { out, changed }

  const target = await realpath(out).catch(() => out)
  const temporary = `${target}.${randomUUID()}.tmp`
  try {
    await mkdir(dirname(target), { recursive: true })
    await writeFile(temporary, text)
    await rename(temporary, target)
  } catch (cause) {
    await rm(temporary, { force: true }).catch(() => {})
    const { code } = cause as NodeJS.ErrnoException
    throw new InvalidArgumentError(`Cannot write ${out} (${code}). Set \`out\` to a file you may write.`, {
      cause,
    })
  }
  return { out, changed }
}

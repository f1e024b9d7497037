import type { CopyProgress } from '../copy/copy.js'

const INTERVAL = 100

/** A progress line that is redrawn in place. It prints nothing unless stderr is a terminal. */
export class ProgressLine {
  readonly #stream = process.stderr
  #step = ''
  #drawnAt = 0

  show({ phase, table, rows, total }: CopyProgress): void {
    if (!this.#stream.isTTY) return
    const step = table === undefined ? phase : `${phase} ${JSON.stringify(table)}`
    if (step === this.#step && performance.now() - this.#drawnAt < INTERVAL) return
    this.#step = step
    this.#drawnAt = performance.now()
    const [done, all] = [rows, total].map((count) => count.toLocaleString('en-US'))
    const text = table === undefined ? step : `${step}: ${done} of ${all} rows`
    // A line that wraps could not be cleared.
    this.#draw(text.slice(0, (this.#stream.columns || 80) - 1))
  }

  clear(): void {
    if (this.#step) this.#draw('')
    this.#step = ''
  }

  #draw(text: string): void {
    this.#stream.cursorTo(0)
    this.#stream.write(text)
    this.#stream.clearLine(1)
  }
}
